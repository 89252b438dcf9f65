"""Open Food Facts' product route, version 2, after openfoodfacts-server and its schema of nutriments."""

import re

from tests.support.stand_in import Reply, StandIn

MUESLI, CRACKERS, UNKNOWN = "4006040000013", "0044000032029", "5000000000012"


def product(name, brands, country, nutriments, **more):
    per_100_g = {f"{key}_100g": value for key, value in nutriments.items()}
    return {
        "product_name": name,
        "brands": brands,
        "countries_tags": [country],
        "nutriments": per_100_g,
    } | more


class OpenFoodFacts(StandIn):
    def __init__(self):
        super().__init__()
        self.reply = None
        """In place of the usual answer."""
        grain = {"carbohydrates": 60, "fiber": 10, "proteins": 11, "fat": 7, "energy-kcal": 367}
        self.products = {
            MUESLI: product("Früchte Müsli", "Hofgut,Bio", "en:germany", grain, serving_quantity="50"),
            CRACKERS: product("Mill&quot;s crackers", "", "en:united-states", grain, serving_quantity=30),
        }

    @property
    def settings(self):
        return {"barcode_lookup": True, "api_url": self.url}

    def answer(self, request):
        code = request.path.removeprefix("/api/v2/product/")
        if self.reply:
            return self.reply
        if not re.fullmatch(r"\d{4,40}", code):
            return Reply({"code": code, "status": 0, "status_verbose": "no code or invalid code"})
        if code not in self.products:
            return Reply({"code": code, "status": 0, "status_verbose": "product not found"}, 404)
        fields = request.query["fields"].split(",")
        asked = {key: value for key, value in self.products[code].items() if key in fields}
        return Reply({"code": code, "product": asked, "status": 1, "status_verbose": "product found"})
