"""`kitchen`: the wearer's own foods and recipes."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from edge_monitor.cli.app import ConfigOption, DataDirOption, app
from edge_monitor.core.errors import InputError

if TYPE_CHECKING:
    from edge_monitor.foods.labels import Label

kitchen_app = typer.Typer(help="Your own foods: packets, recipes and barcodes.", no_args_is_help=True)
app.add_typer(kitchen_app, name="kitchen")

Name = Annotated[str, typer.Argument(help="What you call it in a meal.")]
Figure = Annotated[float | None, typer.Option(help="As on the label.")]
EarlierMeals = Annotated[
    bool, typer.Option("--earlier-meals", help="Also estimate again the logged meals that name it.")
]
_OF_A_PACKET = ("per", "carbs_g", "protein_g", "fat_g", "fibre_g", "energy_kcal", "serving_g", "whole_g")


@kitchen_app.command("change", help="Change the figures that you give, and keep the others.")
@kitchen_app.command("add", help="Keep a packet's figures, or a recipe.")
def save(
    context: typer.Context,
    name: Name,
    per: Annotated[str | None, typer.Option(help="100g (the default), 100ml or serving.")] = None,
    carbs_g: Figure = None,
    protein_g: Figure = None,
    fat_g: Figure = None,
    fibre_g: Figure = None,
    energy_kcal: Figure = None,
    fibre_in_carbs: Annotated[
        bool | None,
        typer.Option("--fibre-in-carbs/--fibre-apart", help="As in the US and Canada, or as in Europe."),
    ] = None,
    serving_g: Annotated[float | None, typer.Option(help="A serving, which the name alone means.")] = None,
    whole_g: Annotated[float | None, typer.Option(help="The whole packet.")] = None,
    pieces: Annotated[float | None, typer.Option(help="Pieces or slices in the packet or recipe.")] = None,
    barcode: Annotated[str | None, typer.Option(help="The digits under its bars.")] = None,
    recipe: Annotated[str | None, typer.Option(help='Such as "200 g flour and 2 eggs".')] = None,
    portions: Annotated[float | None, typer.Option(help="How many the recipe makes.")] = None,
    cooked_g: Annotated[float | None, typer.Option(help="What the finished dish weighs.")] = None,
    rename: Annotated[str | None, typer.Option(metavar="NAME", help="Its new name.")] = None,
    earlier_meals: EarlierMeals = False,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
) -> None:
    from edge_monitor.cli.context import own_foods, send, settings
    from edge_monitor.core.validation import check
    from edge_monitor.foods.labels import KitchenCommand, Label

    chosen = settings(config, data_dir)
    old = own_foods(chosen).named(name) if context.info_name == "change" else None
    given = {key: value for key in Label.model_fields if (value := context.params.get(key)) is not None}
    fields = (dict(old) if old else {}) | given | {"name": rename or (old.name if old else name)}
    if fields.get("recipe") and given.keys() & set(_OF_A_PACKET):
        raise InputError("a recipe's figures follow from its ingredients; give those, and --portions")
    if old and old.fibre_g is None and "fibre_in_carbs" not in given:
        fields["fibre_in_carbs"] = None
    label = check(Label, fields, "the food")
    send(chosen, KitchenCommand(food=label, replaces=old.name if old else None, earlier_meals=earlier_meals))
    print(_line(own_foods(chosen).named(label.name)))


@kitchen_app.command()
def delete(
    name: Name,
    earlier_meals: EarlierMeals = False,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Delete one of your foods."""
    from edge_monitor.cli.context import own_foods, send, settings
    from edge_monitor.foods.labels import KitchenCommand

    chosen = settings(config, data_dir)
    label = own_foods(chosen).named(name)
    send(chosen, KitchenCommand(replaces=label.name, earlier_meals=earlier_meals))
    print(f"Deleted {label.name}.")


@kitchen_app.command("list")
def list_foods(
    as_json: Annotated[bool, typer.Option("--json", help="One line of JSON for each food.")] = False,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """List your foods."""
    from edge_monitor.cli.context import own_foods, settings

    labels = own_foods(settings(config, data_dir)).labels
    for label in labels:
        print(json.dumps(label.model_dump(), ensure_ascii=False) if as_json else _line(label))
    if not (labels or as_json):
        print("You have no foods of your own yet. Add one with `edge-monitor kitchen add`.")


@kitchen_app.command("barcode")
def find_barcode(
    digits: Annotated[list[str], typer.Argument(help="The digits under the bars.")],
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Show the food with that barcode. A new one is looked up and kept, if you have switched that on."""
    import asyncio

    from edge_monitor.cli.context import own_foods, send, settings
    from edge_monitor.core.commands import Command
    from edge_monitor.foods.labels import Label, barcode_of
    from edge_monitor.runtime.barcodes import scanned

    chosen, barcode = settings(config, data_dir), barcode_of("".join(digits))

    async def execute(command: Command) -> None:
        await asyncio.to_thread(send, chosen, command)

    food, lacking = asyncio.run(
        scanned(barcode, own_foods(chosen).with_barcode(barcode), chosen.foods, execute)
    )
    if lacking:
        raise InputError(
            f"{lacking}. Type its figures once: kitchen add NAME --barcode {barcode} --carbs-g ..."
        )
    print(_line(Label.model_validate(food)))


def _line(label: "Label") -> str:
    food, weight_g = label.food, label.serving_g or 100
    units = ("g carbs with fibre", "g protein", "g fat", "g fibre", "kcal")
    figures = (
        f"{round(each * weight_g / 100, 1):g} {unit}"
        for each, unit in zip(food.per_100_g, units, strict=True)
        if each is not None
    )
    what = f"1 of {label.portions:g} portions, " if label.portions else "a serving, " * bool(label.serving_g)
    amount = f"{weight_g:.0f} {'ml' if label.per == '100ml' else 'g'}"
    credit = "" if label.source == "wearer" else f". From {label.source}"
    return f"{label.name} ({what}{amount}): {', '.join(figures)}{credit}"
