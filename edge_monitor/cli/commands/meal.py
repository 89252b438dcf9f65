"""`edge-monitor meal`: the diary, the foods in it, and forecasts."""

from typing import Annotated

import typer

from edge_monitor.cli.app import ConfigOption, DataDirOption, ZoneOption, app

meal_app = typer.Typer(
    help="List, log and correct meals; rank your foods; forecast a rise.", no_args_is_help=True
)
app.add_typer(meal_app, name="meal")

Which = Annotated[
    str | None,
    typer.Argument(metavar="[MEAL]", help="Its id from `meal list`, or its time. Default: the latest meal."),
]
At = Annotated[
    str | None, typer.Option("--at", metavar="TIME", help="When it began, as 12:30 or 2026-03-01T12:30.")
]
Name = Annotated[str | None, typer.Option("--name", help="What it was.")]
Carbs = Annotated[float | None, typer.Option("--carbs-g", help="Grams of carbohydrate.")]
Protein = Annotated[float | None, typer.Option("--protein-g", help="Grams of protein.")]
Fat = Annotated[float | None, typer.Option("--fat-g", help="Grams of fat.")]
Fibre = Annotated[float | None, typer.Option("--fibre-g", "--fiber-g", help="Grams of fibre.")]
Energy = Annotated[float | None, typer.Option("--energy-kcal", help="Energy in kcal.")]
EntryNumber = Annotated[
    int | None,
    typer.Option("--entry", min=1, help="Only this entry of the meal, by its number in `meal list`."),
]
Clear = Annotated[
    list[str] | None,
    typer.Option("--clear", metavar="FIELD", help="Make the name or a figure, such as fat-g, unknown again."),
]


def _food(name: str | None, *figures: float | None) -> dict[str, object]:
    from edge_monitor.core.events.meals import NUTRIENTS

    return {"name": name, **dict(zip(NUTRIENTS, figures, strict=True))}


@meal_app.command("list")
def list_meals(
    days: Annotated[int, typer.Option(min=1, max=3660, help="How many days, up to the newest data.")] = 3,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
    tz: ZoneOption = None,
) -> None:
    """Show recent meals with their ids."""
    from edge_monitor.cli import meals
    from edge_monitor.cli.context import settings

    print(meals.list_meals(settings(config, data_dir, tz), days))


@meal_app.command()
def foods(
    food: Annotated[str | None, typer.Argument(help="List the meals of this food.")] = None,
    days: Annotated[int, typer.Option(min=1, max=3660, help="How many days, up to the last meal.")] = 365,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
    tz: ZoneOption = None,
) -> None:
    """Rank your foods by their usual rise."""
    from edge_monitor.cli import meals
    from edge_monitor.cli.context import settings

    print(meals.list_foods(settings(config, data_dir, tz), days, food))


@meal_app.command("what-if")
def what_if(
    words: Annotated[
        list[str] | None, typer.Argument(help='What you might eat, such as "a bowl of rice".')
    ] = None,
    name: Name = None,
    carbs_g: Carbs = None,
    protein_g: Protein = None,
    fat_g: Fat = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Forecast the rise if you ate this now. Nothing is logged. It is never dosing advice."""
    from edge_monitor.cli import meals
    from edge_monitor.cli.context import settings

    # Bytes that are not UTF-8 reach us as lone surrogates, which JSON cannot carry.
    text = " ".join([*(words or []), name or ""]).strip().encode(errors="replace").decode()
    fields = {"name": text or None, "carbs_g": carbs_g, "protein_g": protein_g, "fat_g": fat_g}
    print(meals.forecast_rise(settings(config, data_dir), fields, as_json))


@meal_app.command()
def log(
    at: At = None,
    name: Name = None,
    carbs_g: Carbs = None,
    protein_g: Protein = None,
    fat_g: Fat = None,
    fibre_g: Fibre = None,
    energy_kcal: Energy = None,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
    tz: ZoneOption = None,
) -> None:
    """Log a meal, by default as starting now. Without words or grams, it only marks the start."""
    from edge_monitor.cli import meals
    from edge_monitor.cli.context import settings

    fields = _food(name, carbs_g, protein_g, fat_g, fibre_g, energy_kcal)
    print(meals.send_command(settings(config, data_dir, tz), "log", None, at, fields))


@meal_app.command()
def correct(
    meal: Which = None,
    entry: EntryNumber = None,
    clear: Clear = None,
    at: At = None,
    name: Name = None,
    carbs_g: Carbs = None,
    protein_g: Protein = None,
    fat_g: Fat = None,
    fibre_g: Fibre = None,
    energy_kcal: Energy = None,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
    tz: ZoneOption = None,
) -> None:
    """Change the grams, name or start of a meal, or of one entry."""
    from edge_monitor.cli import meals
    from edge_monitor.cli.context import settings

    fields = _food(name, carbs_g, protein_g, fat_g, fibre_g, energy_kcal)
    cleared = {"clear": [field.replace("-", "_").replace("fiber", "fibre") for field in clear or []]}
    print(meals.send_command(settings(config, data_dir, tz), "correct", meal, at, fields | cleared, entry))


@meal_app.command()
def confirm(
    meal: Which = None, config: ConfigOption = None, data_dir: DataDirOption = None, tz: ZoneOption = None
) -> None:
    """Say that a meal was real, and its estimate about right."""
    from edge_monitor.cli import meals
    from edge_monitor.cli.context import settings

    print(meals.send_command(settings(config, data_dir, tz), "confirm", meal, None, {}))


@meal_app.command()
def reject(
    meal: Which = None, config: ConfigOption = None, data_dir: DataDirOption = None, tz: ZoneOption = None
) -> None:
    """Say that it was no meal. `meal confirm` undoes this."""
    from edge_monitor.cli import meals
    from edge_monitor.cli.context import settings

    print(meals.send_command(settings(config, data_dir, tz), "reject", meal, None, {}))


@meal_app.command()
def delete(
    meal: Which = None,
    entry: EntryNumber = None,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
    tz: ZoneOption = None,
) -> None:
    """Delete a meal's entries, or one of them."""
    from edge_monitor.cli import meals
    from edge_monitor.cli.context import settings

    print(meals.send_command(settings(config, data_dir, tz), "delete", meal, None, {}, entry))


@meal_app.command()
def undo(config: ConfigOption = None, data_dir: DataDirOption = None, tz: ZoneOption = None) -> None:
    """Take back the last edit, wherever you made it. Each further undo goes one edit back."""
    from edge_monitor.cli import meals
    from edge_monitor.cli.context import settings

    print(meals.send_command(settings(config, data_dir, tz), "undo", None, None, {}))


@meal_app.command()
def insulin(
    takes: Annotated[bool, typer.Argument(metavar="yes|no")],
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Say whether you take insulin. If so, grams come only from your words and figures."""
    from edge_monitor.cli.context import send, settings
    from edge_monitor.core.commands import InsulinCommand

    send(settings(config, data_dir), InsulinCommand(takes=takes))
    print("Glucose no longer sets a meal's grams." if takes else "Glucose helps to estimate a meal's grams.")
