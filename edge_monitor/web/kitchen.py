"""The routes by which the page lists and changes the wearer's own foods, and finds one by its barcode."""

import asyncio

from aiohttp import web
from pydantic import Field

from edge_monitor.core.validation import Checked, check
from edge_monitor.foods.labels import KitchenCommand, barcode_of
from edge_monitor.meals.own_foods import OwnFoods
from edge_monitor.runtime.barcodes import scanned
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.web.settings.routes import json_body, json_reply


class _Barcode(Checked):
    barcode: str = Field(max_length=40)


def kitchen_routes(monitor: Monitor) -> list[web.RouteDef]:
    async def stored() -> OwnFoods:
        return await asyncio.to_thread(OwnFoods.read, monitor.log)

    async def show(_request: web.Request) -> web.Response:
        labels = (await stored()).labels
        foods = [
            label.model_dump(exclude_none=True) | {"per_100_g": label.food.per_100_g} for label in labels
        ]
        return json_reply({"foods": foods})

    async def change(request: web.Request) -> web.Response:
        await monitor.execute(check(KitchenCommand, await json_body(request), "nothing was saved"))
        return await show(request)

    async def find(request: web.Request) -> web.Response:
        barcode = barcode_of(check(_Barcode, await json_body(request), "the barcode").barcode)
        known = (await stored()).with_barcode(barcode)
        return json_reply((await scanned(barcode, known, monitor.config.foods, monitor.execute))._asdict())

    return [
        web.get("/api/kitchen", show),
        web.post("/api/kitchen", change),
        web.post("/api/kitchen/barcode", find),
    ]
