"""`edge-monitor import`"""

from edge_monitor.cli.app import (
    ConfigOption,
    DataDirOption,
    DateOrder,
    Files,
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


@app.command("import")
def import_files(
    files: Files,
    tz: ZoneOption = None,
    meal_log: MealLog = None,
    start: Start = None,
    profile: Profile = None,
    date_order: DateOrder = None,
    unit: Unit = None,
    person: Person = None,
    time_column: TimeColumn = None,
    glucose_column: GlucoseColumn = None,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Add history from files to the wearer's log. The daemon may be running. Twice is the same as once."""
    from edge_monitor.cli.context import settings
    from edge_monitor.core.timestamps import time_zone
    from edge_monitor.files.glucose_layouts import Hints
    from edge_monitor.runtime.importing import import_inputs, what_was_new
    from edge_monitor.runtime.inputs import Options, open_inputs

    chosen = settings(config, data_dir)
    # The files may be from another zone, but the log's days stay in the wearer's.
    zone = time_zone(tz) if tz else chosen.zone
    hints = Hints(date_order, unit, person, time_column, glucose_column)
    inputs = open_inputs(files, zone, Options(start, profile, None, meal_log, hints))
    with progress_bar("Importing", in_lines=True) as progress:
        outcome = import_inputs(inputs, chosen, progress)
    print("\n".join([*what_was_new(outcome, zone), *inputs.history.taken]))
