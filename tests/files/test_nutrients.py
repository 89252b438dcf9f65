"""Fibre and energy as food apps write them."""

from zoneinfo import ZoneInfo

import pytest

from edge_monitor.files.glucose import Hints, read_export
from edge_monitor.files.glucose_json import tidepool_food
from edge_monitor.files.meal_log import read_meals

UTC = ZoneInfo("UTC")


def figures(meals):
    return [(m.carbs_g, m.fibre_g, m.energy_kcal and round(m.energy_kcal)) for m in meals]


@pytest.mark.parametrize(
    ("headings", "cells", "expected"),
    [
        ("carbs_g;fibre_g;energy_kcal", "50;8;300", (50, 8, 300)),
        ("Calories;Carbohydrates (g);Fiber", "300;50;8", (50, 8, 300)),
        ("Energy (kJ);Energy (kcal);Carbs (g);Dietary Fibre (g)", "9;300;50;8", (50, 8, 300)),
        ("Brennwert (kJ);Kohlenhydrate;Ballaststoffe", "1.255;50;8,5", (50, 8.5, 300)),
        ("Énergie (kcal);Glucides;Fibres alimentaires (g)", "300;50;8", (50, 8, 300)),
        ("Calorías;Carbohidratos;Fibra", "300 kcal;50;8 g", (50, 8, 300)),
        ("Calories;Carbs", "1,250;150", (150, None, 1250)),
        ("Calories;Carbs;Protein;Fat", "2.375;0.4;0.2;0", (0.4, None, 2)),
        ("Energy;Carbs;Protein;Fat", "1255;50;10;6", (50, None, 300)),
        ("Energy;Carbs;Protein;Fat", "300;50;10;6", (50, None, 300)),
        ("Energy;Carbs;Protein;Fat", "4;50;10;6", (50, None, None)),
        ("Energy;Carbs", "4;50", (50, None, None)),
        ("Calories burned;Calories from fat;Calorie goal;Carbs", "1;2;3;50", (50, None, None)),
        ("Net Carbs (g);Fiber (g)", "42;8", (50, 8, None)),
        ("Net Carbs (g);Carbs (g)", "42;50", (50, 8, None)),
        ("Net Carbs (g)", "42", (42, None, None)),
        ("Weight (g);Carbs per 100 g;Fibre per 100 g;kcal/100g", "50;60;10;380", (30, 5, 190)),
        ("Carbs;Fiber;Calories", "50;trace;-3", (50, None, None)),
    ],
)
def test_a_meal_log(tmp_path, headings, cells, expected):
    path = tmp_path / "log.csv"
    path.write_text(f"time;name;{headings}\n2025-03-14 08:40;Oats;{cells}\n", encoding="utf-8")
    assert figures(read_meals(path, UTC)) == [expected]


def test_beside_glucose_calories_alone_are_no_meal(tmp_path):
    path = tmp_path / "cgm.csv"
    rows = ["08:00,100,,,12", "08:05,101,50,8,300", "08:10,105,,,9"]
    path.write_text("time,glucose,carbs,fiber,calories\n" + "".join(f"2025-03-14 {row}\n" for row in rows))
    assert figures(read_export(path, UTC, Hints()).meals) == [(50, 8, 300)]


def test_apple_healths_fibre_and_energy_join_an_entry_and_begin_none(tmp_path):
    records = [
        ("EnergyConsumed", "kJ", 1255, 8),
        ("Carbohydrates", "g", 50, 8),
        ("Fiber", "g", 8, 8),
        ("EnergyConsumed", "Cal", 2000, 9),
    ]
    path = tmp_path / "export.xml"
    lines = (
        f'<Record type="HKQuantityTypeIdentifierDietary{kind}" unit="{unit}" value="{value}" '
        f'startDate="2025-03-14 0{hour}:00:00 +0000"/>'
        for kind, unit, value, hour in records
    )
    path.write_text(f'<?xml version="1.0"?>\n<HealthData>{"".join(lines)}</HealthData>')
    assert figures(read_export(path, UTC, Hints()).meals) == [(50, 8, 300)]


def test_tidepool():
    carbohydrate, energy = {"net": 42, "dietaryFiber": 8}, {"value": 1255, "units": "kilojoules"}
    food = tidepool_food({"nutrition": {"carbohydrate": carbohydrate, "energy": energy}})
    assert figures([food]) == [(50, 8, 300)]
