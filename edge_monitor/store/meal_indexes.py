"""Finding a meal's events by its id, time or name, so that an erase reads no more than it takes.

SQLite keeps all of this in step with the events, and makes it from them in a log that lacks it.
"""

import sqlite3
from contextlib import suppress


def _text_after(opening: str) -> str:
    return f"substr(json, instr(json, '{opening}') + {len(opening)})"


# Cut from the text, since SQLite's JSON functions would fail on a damaged row.
_FROM_ID, _FROM_TIME = _text_after('"meal_id":"'), _text_after('"meal_time":"')
MEAL_ID = f"""substr({_FROM_ID}, 1, instr({_FROM_ID}, '"'))"""
"""With its closing quote."""
MEAL_MINUTE = f"substr({_FROM_TIME}, 1, 16)"
OF_A_MEAL = """substr(type, 1, 5) = 'meal.' AND instr(json, '"meal_id":"')"""

_INDEXES = f"""
CREATE INDEX IF NOT EXISTS meals_by_id ON events ({MEAL_ID}) WHERE {OF_A_MEAL};
CREATE INDEX IF NOT EXISTS meals_by_time ON events ({MEAL_MINUTE}) WHERE {OF_A_MEAL};
"""
# The name of each note, and those of the wearer's own meals among each estimate's atoms.
_NAMES = """
SELECT json_extract(json, '$.name') AS name, seq FROM events
WHERE {which} AND type = 'meal.note' AND iif(json_valid(json), json_type(json, '$.name') = 'text', 0)
UNION
SELECT json_extract(value, '$.name'), seq
FROM events, json_each(iif(json_valid(events.json), events.json, 'null'), '$.atoms')
WHERE {which} AND events.type = 'meal.estimate' AND json_extract(value, '$.personal')
"""
_NOTE_NAMES = f"INSERT INTO meal_names {_NAMES.format(which='seq = new.seq')};"
_FORGET_NAMES = "DELETE FROM meal_names WHERE seq = old.seq;"
_NAMES_TABLE = f"""
BEGIN;
CREATE TABLE meal_names (name TEXT, seq INTEGER, PRIMARY KEY (seq, name)) WITHOUT ROWID;
CREATE INDEX meals_by_name ON meal_names (name);
INSERT INTO meal_names {_NAMES.format(which="1")};
CREATE TRIGGER meal_added AFTER INSERT ON events WHEN new.type GLOB 'meal.*' BEGIN {_NOTE_NAMES} END;
CREATE TRIGGER meal_deleted AFTER DELETE ON events WHEN old.type GLOB 'meal.*' BEGIN {_FORGET_NAMES} END;
CREATE TRIGGER meal_changed AFTER UPDATE OF json ON events BEGIN {_FORGET_NAMES} {_NOTE_NAMES} END;
COMMIT;
"""


def add_meal_indexes(connection: sqlite3.Connection) -> None:
    """With no room for them the log works as well, and an erase reads more of it."""
    connection.execute("PRAGMA recursive_triggers = ON")  # so that a row which is replaced counts as deleted
    with suppress(sqlite3.OperationalError):
        connection.executescript(_INDEXES)
        if not connection.execute("PRAGMA table_info(meal_names)").fetchall():
            connection.executescript(_NAMES_TABLE)
        return
    connection.rollback()
    connection.execute(f"CREATE TEMP VIEW meal_names AS {_NAMES.format(which='1')}")
