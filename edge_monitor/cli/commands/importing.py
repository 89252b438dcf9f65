"""The `import` command."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from edge_monitor.cli.app import (
    ConfigOption,
    DataDirOption,
    DateOrder,
    GlucoseColumn,
    MealLog,
    Person,
    Profile,
    Start,
    TimeColumn,
    Unit,
    ZoneOption,
    app,
    progress_bar,
)
from edge_monitor.core.errors import InputError

if TYPE_CHECKING:
    from edge_monitor.config import Config
    from edge_monitor.runtime.importing import Imported


@app.command("import")
def import_files(
    files: Annotated[
        list[Path] | None, typer.Argument(help="Glucose exports, food diaries and audio recordings.")
    ] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Take back the last import.")] = False,
    tz: ZoneOption = None,
    meal_log: MealLog = None,
    start: Start = None,
    profile: Profile = None,
    date_order: DateOrder = None,
    unit: Unit = None,
    person: Person = None,
    time_column: TimeColumn = None,
    glucose_column: GlucoseColumn = None,
    mine: Annotated[bool, typer.Option("--mine", help="Another log's export is this wearer's.")] = False,
    replace: Annotated[
        bool, typer.Option("--replace", help="Use a diary's rows though it looks like an older export.")
    ] = False,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Add history from files to the wearer's log. The daemon may be running. Twice is the same as once."""
    from edge_monitor.cli.context import own_foods, settings

    if undo == bool(files) or (undo and meal_log):
        raise InputError("give either the files to import, or --undo to take back the last import")
    chosen = settings(config, data_dir)
    if not files:
        print(_take_back(chosen))
        return

    from edge_monitor.core.timestamps import time_zone
    from edge_monitor.files.food import FoodModel
    from edge_monitor.files.glucose_layouts import Hints
    from edge_monitor.runtime.control import open_writer
    from edge_monitor.runtime.importing import import_inputs
    from edge_monitor.runtime.inputs import Options, open_inputs
    from edge_monitor.store.log_reader import LogReader

    # The files may be from another zone, but the log's days stay in the wearer's.
    zone = time_zone(tz) if tz else chosen.zone
    kitchen = own_foods(chosen).with_former
    foods = FoodModel(chosen.models.foods, lambda: kitchen)
    hints = Hints(date_order, unit, person, time_column, glucose_column, foods)
    inputs = open_inputs(files, zone, Options(start, profile, None, meal_log, hints, mine, replace))
    with (
        open_writer(chosen) as writer,
        LogReader.open(chosen.data_dir) as log,
        progress_bar("Importing", in_lines=True) as progress,
    ):
        added = import_inputs(inputs, chosen, log, writer.add, progress)
    print("\n".join([*_what_was_new(added, inputs.audio_s, zone), *inputs.history.taken]))


def _take_back(config: "Config") -> str:
    from edge_monitor.core.commands import UndoImportCommand
    from edge_monitor.outputs import wording
    from edge_monitor.runtime.control import open_writer
    from edge_monitor.store.last_import import NOTHING_TO_UNDO, undoable
    from edge_monitor.store.log_reader import LogReader

    with LogReader.open(config.data_dir) as log:
        last = undoable(log)
    if not last:
        raise InputError(NOTHING_TO_UNDO)
    with open_writer(config) as writer:
        writer.execute(UndoImportCommand())
    readings = f", with its {wording.counted(last.readings, 'reading')}" if last.readings else ""
    return f"Took back the import of {last.name}{readings}."


def _what_was_new(added: "Imported", audio_s: float, zone: ZoneInfo) -> Iterator[str]:
    from edge_monitor.outputs import wording

    history = added.history
    if history.readings:
        first, last = (
            f"{datetime.fromtimestamp(end(history.ends_s), zone):%Y-%m-%d %H:%M}" for end in (min, max)
        )
        held = wording.counted(history.readings, "reading")
        yield f"Glucose: {added.new_readings:,} new of {held}, from {first} to {last} ({zone.key})"
    if entries := history.entries:
        yield f"Food entries: {added.new_entries:,} new of {len(entries):,}"
        yield from history.revision.sentences(zone)
    if history.revision.outdated:
        yield "To use this export's rows all the same, add --replace."
    if added.new_meals:
        yield f"Diary: {wording.counted(added.new_meals, 'more meal')}, logged or noticed"
    if audio_s:
        yield f"Voice: {wording.duration(added.new_audio_s)} new of {wording.duration(audio_s)}"
    yield from added.remarks()
    if added.unused:
        yield "To choose which sensor is on the curve, run `edge-monitor sensor`."
    if added.new_readings or added.diary_changed or added.new_audio_s or added.shows_insulin:
        yield "To take this import back, run `edge-monitor import --undo`."
    elif not history.revision.outdated:
        yield "Nothing is new: the log already holds all of it."
