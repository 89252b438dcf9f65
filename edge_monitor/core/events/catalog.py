"""Every event type in this package, and the JSON Schema made from them."""

import json
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from pydantic.json_schema import models_json_schema

from edge_monitor.core import events
from edge_monitor.core.events.base import EVENT_VERSION, Event

EVENT_TYPES: dict[str, type[Event]] = {
    kind.TYPE: kind
    for module in iter_modules(events.__path__, f"{events.__name__}.")
    for kind in list(vars(import_module(module.name)).values())
    if isinstance(kind, type) and issubclass(kind, Event) and hasattr(kind, "TYPE")
}


def types_kept(*rules: str) -> list[str]:
    return [name for name, kind in EVENT_TYPES.items() if kind.POLICY.kept in rules]


def parse_event(text: str) -> Event:
    fields = json.loads(text)
    return EVENT_TYPES[fields["type"]].model_validate(fields)


def event_schema() -> dict[str, Any]:
    _, schema = models_json_schema([(kind, "serialization") for kind in EVENT_TYPES.values()])
    for name, kind in EVENT_TYPES.items():
        schema["$defs"][kind.__name__]["properties"]["type"] = {"const": name}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "edge-monitor event",
        "description": "Later releases may add types and fields, so ignore those that you do not know.",
        "type": "object",
        "properties": {
            "v": {"const": EVENT_VERSION},
            "id": {"type": "string", "description": "The same when the event is sent or replayed again."},
            "type": {"enum": list(EVENT_TYPES)},
            "wearer": {"type": "string"},
        },
        "required": ["v", "id", "type", "wearer", "time"],
        "oneOf": [{"$ref": f"#/$defs/{kind.__name__}"} for kind in EVENT_TYPES.values()],
        **schema,
    }
