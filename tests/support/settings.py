from typing import get_args

from edge_monitor.config import Config
from edge_monitor.core.validation import Checked
from edge_monitor.sources.profiles import DEVICE_KINDS, settings_class


def configuration_keys():
    """The keys of each table of the configuration. Those in no table are under `top`."""
    device_keys = {key for kind in DEVICE_KINDS for key in settings_class(kind).model_fields}
    tables = {"top": set(), "device": {"profile", *device_keys}}
    for key, field in Config.model_fields.items():
        kind = next(iter(get_args(field.annotation)), field.annotation)
        if isinstance(kind, type) and issubclass(kind, Checked):
            tables[key] = set(kind.model_fields)
        elif key != "device":
            tables["top"].add(key)
    return tables
