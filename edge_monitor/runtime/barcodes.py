"""From a barcode to one of the wearer's own foods, the same for the page and the command line."""

from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple

from edge_monitor.config import FoodSettings
from edge_monitor.core.commands import Command
from edge_monitor.core.errors import InputError
from edge_monitor.core.validation import check
from edge_monitor.foods.labels import KitchenCommand, Label, LookUpCommand
from edge_monitor.sources import open_food_facts


class Scanned(NamedTuple):
    food: dict[str, Any]
    """The fields of a `Label`, as far as they are known."""
    lacking: str | None = None
    """Why it is not among the wearer's foods, so that they must type the rest."""


async def scanned(
    barcode: str, known: Label | None, settings: FoodSettings, execute: Callable[[Command], Awaitable[object]]
) -> Scanned:
    """Nothing is sent for a barcode that is `known`, nor unless the wearer has switched that on."""
    if known:
        return Scanned(known.model_dump())
    food: dict[str, Any] = {"barcode": barcode}
    if not settings.barcode_lookup:
        return Scanned(food, "this barcode is new, and look-up is off")
    try:
        await execute(LookUpCommand())
        food |= await open_food_facts.ask(barcode, settings.api_url)
        if "carbs_g" not in food or not food["name"]:
            return Scanned(food, "Open Food Facts has only a part of this label")
        label = check(Label, food, "the label from Open Food Facts")
        await execute(KitchenCommand(food=label))
    except InputError as error:
        return Scanned(food, str(error))
    return Scanned(label.model_dump())
