"""Asks Open Food Facts for a product's label. Anyone may edit its data, so any field may be missing."""

import html
import json
import math
import re
from contextlib import suppress
from http import HTTPStatus
from typing import Any

from edge_monitor import __version__
from edge_monitor.core.errors import InputError
from edge_monitor.foods.labels import LONGEST_NAME

URL = "https://world.openfoodfacts.org"
CREDIT = "Open Food Facts (ODbL)"
FIELDS = (
    "product_name,brands,serving_size,serving_quantity,product_quantity,quantity,countries_tags,nutriments"
)
TIMEOUT_S = 10
MAX_REPLY_BYTES = 2**18
KJ_PER_KCAL = 4.184
_FIBRE_IN_CARBS = {"en:united-states", "en:canada"}
_NAMES = {"protein_g": "proteins", "fat_g": "fat", "fibre_g": "fiber", "energy_kcal": "energy-kcal"}


async def ask(barcode: str, api_url: str | None, timeout_s: float = TIMEOUT_S) -> dict[str, Any]:
    """The fields of a `Label`, as far as they are known. Raises InputError with why there are none."""
    import aiohttp

    # The commas must stay unescaped.
    url = f"{(api_url or URL).rstrip('/')}/api/v2/product/{barcode}?fields={FIELDS}"
    headers = {"User-Agent": f"edge-monitor/{__version__}", "Accept": "application/json"}
    body = bytearray()
    try:
        async with (
            aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=timeout_s)) as session,
            session.get(url, headers=headers, allow_redirects=False) as response,
        ):
            if response.status in (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE):
                raise InputError("Open Food Facts is busy; try again later")
            # It redirects for a product that is no food.
            if response.status not in (HTTPStatus.OK, HTTPStatus.NOT_FOUND, HTTPStatus.FOUND):
                raise InputError(f"Open Food Facts answered with error {response.status}")
            async for chunk in response.content.iter_any():
                body += chunk
                if len(body) > MAX_REPLY_BYTES:
                    raise InputError("the answer of Open Food Facts is far too large")
    except (aiohttp.ClientError, OSError):
        raise InputError("Open Food Facts could not be reached") from None
    try:
        answer: Any = json.loads(body) if response.status == HTTPStatus.OK else {"status": 0}
        if answer["status"] != 1:
            raise InputError("Open Food Facts does not know this barcode")
        return _label(answer["product"], barcode)
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        raise InputError("the answer of Open Food Facts could not be read") from None


def _label(product: dict[str, Any], barcode: str) -> dict[str, Any]:
    nutriments = product.get("nutriments") or {}
    # Figures for the prepared product are left out, since the wearer weighs it as it is sold.
    has_100_g = any(f"{name}_100g" in nutriments for name in ("carbohydrates", "carbohydrates-total"))

    def figure(name: str) -> float | None:
        return _number(nutriments.get(f"{name}_{'100g' if has_100_g else 'serving'}"))

    figures = {key: figure(name) for key, name in _NAMES.items()}
    if figures["energy_kcal"] is None and (energy_kj := figure("energy-kj") or figure("energy")):
        figures["energy_kcal"] = round(energy_kj / KJ_PER_KCAL)
    total_g = figure("carbohydrates-total")
    figures["carbs_g"] = figure("carbohydrates") if total_g is None else total_g
    sizes = f"{product.get('quantity')} {product.get('serving_size')}"
    is_drink = re.search(r"\d ?([mcd]?l|fl\.? ?oz)\b", sizes, re.IGNORECASE) and not re.search(
        r"\d ?k?g\b", sizes
    )
    label = figures | {
        "name": _name(product, barcode),
        "per": ("100ml" if is_drink else "100g") if has_100_g or figures["carbs_g"] is None else "serving",
        "fibre_in_carbs": total_g is not None or _counts_fibre_in(product, barcode, figures),
        "serving_g": _number(product.get("serving_quantity")) or None,
        "whole_g": _number(product.get("product_quantity")) or None,
        "source": CREDIT,
    }
    return {key: value for key, value in label.items() if value is not None}


def _counts_fibre_in(product: dict[str, Any], barcode: str, figures: dict[str, float | None]) -> bool:
    """`carbohydrates` should leave fibre out, but for North American products it is the label's total."""
    if (figures["fibre_g"] or 0) > (figures["carbs_g"] or 0):
        return False
    countries = set(product.get("countries_tags") or ()) - {"en:world"}
    if countries and (countries <= _FIBRE_IN_CARBS or not countries & _FIBRE_IN_CARBS):
        return countries <= _FIBRE_IN_CARBS
    return len(barcode) == 13 and barcode < "140"  # the numbers that are given out there


def _name(product: dict[str, Any], barcode: str) -> str:
    """With its brand or its last digits, so that one packet of "Chocolate" does not stand for them all."""
    name, brands = (html.unescape(str(product.get(key) or "")) for key in ("product_name", "brands"))
    brand = brands.partition(",")[0].strip()
    whole = name if brand.casefold() in name.casefold() else f"{brand} {name}"
    whole = whole if brand else f"{name} {barcode[-4:]}"
    words = "".join(each if each.isprintable() and each not in ",;" else " " for each in whole).split()
    return " ".join(words)[:LONGEST_NAME] if name.strip() else ""


def _number(value: Any) -> float | None:
    with suppress(TypeError, ValueError, OverflowError):
        if 0 <= (number := float(value)) < math.inf:
            return round(number, 2)
    return None
