"""Every event type and all stored state must say what becomes of it."""

from importlib import import_module
from pathlib import Path
from typing import get_args, get_type_hints

import pytest

import edge_monitor
from edge_monitor.config import Config
from edge_monitor.core.events.base import Policy
from edge_monitor.core.events.catalog import EVENT_TYPES
from edge_monitor.core.stored import NewerFormatError, Stored
from edge_monitor.runtime.writer import Writer
from edge_monitor.store.log import EventLog


@pytest.mark.parametrize("kind", EVENT_TYPES.values(), ids=list(EVENT_TYPES))
def test_each_type_says_how_it_is_retained_kept_and_erased(kind):
    assert "POLICY" in vars(kind), f"give {kind.__name__} a POLICY of its own"
    choices = get_type_hints(Policy)
    assert kind.POLICY.retained in get_args(choices["retained"])
    assert kind.POLICY.kept in get_args(choices["kept"])
    assert kind.model_json_schema()["properties"][kind.POLICY.about]["format"] == "date-time"


def test_erasing_a_range_reaches_all_state_that_is_dated():
    root = Path(edge_monitor.__file__).parent
    paths = [path for path in root.rglob("*.py") if "= Stored(" in path.read_text()]
    modules = [import_module(".".join(path.relative_to(root.parent).with_suffix("").parts)) for path in paths]
    values = [value for module in modules for value in vars(module).values()]
    declared = [value for value in values if isinstance(value, Stored) and value.without]
    with EventLog.open(None) as log:
        assert set(declared) == set(Writer(Config(), log).dated_state)


def test_state_of_an_older_format_is_read_and_of_a_newer_one_refused():
    older, newer = Stored("voice.print", 1, None), Stored("voice.print", 2, None)
    assert newer.read(older.change({"pitch": 1}).get) == {"format": 1, "pitch": 1}
    assert newer.read({}.get) == {}
    with pytest.raises(NewerFormatError, match=r"voice\.print"):
        older.read(newer.change({"pitch": 1}).get)
