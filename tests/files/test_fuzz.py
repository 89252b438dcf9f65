"""Damaged files must give sound readings or an InputError. For a long run, set FUZZ_ROUNDS."""

import json
import os
import random
import re

import numpy as np
import pytest
import soundfile

from edge_monitor.core.errors import InputError
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.files.audio import load_audio
from edge_monitor.files.glucose import read_export
from edge_monitor.files.glucose_layouts import Hints
from edge_monitor.files.meal_log import read_meals
from tests.support.files import (
    BERLIN,
    apple_health,
    clarity,
    curve,
    health_record,
    libreview,
    nightscout_entries,
    plain,
    tidepool_data,
    xdrip,
    zipped,
)
from tests.support.recordings import write_as_phone

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 150))
POINTS = curve("2025-10-26 01:30", 14, 15, BERLIN)
TOKENS = [
    *(bytes([byte]) for byte in b'",;\t|\n\r\0\xff-+.:/ []{}<'),
    *b"nan inf 1e308 -1e308 1e-320 0 -0 Low high 99999 45730 1741986300000 mmol/L PM Z +19:59 null".split(),
    *b'31/12/2099 01/01/1990 13/01/25 00:00 24:00 {"$a":1} "sgv": "date": \\ud800 true'.split(),
    *(text.encode() for text in ("²", "٣", "½", "ǆ", "\ufeff", "\u2028", "Mär", "9" * 400, "[" * 2000)),
]


NOON = POINTS[0][0]
MEAL = health_record("DietaryCarbohydrates", NOON, 45, "g", HKFoodType="Soup")
PUMP = "\nType,CompletionDateTime,InsulinDelivered,CarbSize,Note\nBolus,2025-10-26T01:40:00,4,45,soup\n"
FOOD = [
    {"type": "food", "time": NOON.isoformat(), "name": "Soup", "nutrition": {"carbohydrate": {"net": 45}}},
    {
        "eventType": "Meal Bolus",
        "created_at": NOON.isoformat(),
        "carbs": 45,
        "notes": "Soup",
        "_id": "a" * 24,
    },
]
SEEDS = {
    "plain": plain(POINTS).encode(),
    "utf-16": plain(POINTS[:2], "%d %b %Y %I:%M %p %z").encode("utf-16"),
    "mmol": b"date;time;glucose;bound\n26.10.2025;02:30;5,5;low\n26.10.2025;02:15;6;\n",
    "libreview": (libreview(POINTS) + "Reader,AB-1,26-10-2025 04:01,5,,,,,,45,,,,\n").encode(),
    "clarity": clarity(POINTS).encode(),
    "xdrip": zipped({"export.csv": xdrip(POINTS)}),
    "zones": b"time,tz,glucose g/L,deleted,bolus\n"
    b"26/10/2025 02:30,Europe/Berlin,1.1,no,2\n26/10/2025 02:35,-240,1,,\n",
    "treatments": b"_id,eventType,created_at,carbs,insulin,notes\n"
    b"a,Meal Bolus,2025-10-26T01:40:00Z,40,2,soup\n",
    "nightscout": json.dumps(nightscout_entries(POINTS)).encode(),
    "zip in a zip": zipped({"a.zip": zipped({"a.csv": plain(POINTS), "b.csv": PUMP}, 0)}, 0),
    "two tables": (plain(POINTS) + PUMP).encode(),
    "no header": "".join(f"{moment:%d/%m/%Y,%H:%M},Flat,{value},7\n" for moment, value in POINTS).encode(),
    "people and types": (
        "who,type,unit,when,value\n"
        + "".join(f"{who},cgm,mg/dL,{moment},{value}\n" for who in "ab" for moment, value in POINTS[:4])
        + f"a,carbs,g,{NOON},45\n"
    ).encode(),
    "tidepool": json.dumps(tidepool_data(POINTS[:3]) + FOOD).encode(),
    "apple health": apple_health(
        POINTS[:3], f'{MEAL}<Correlation type="HKCorrelationTypeIdentifierFood">{MEAL}</Correlation>'
    ).encode(),
    "meals": b"time,name,carbs_g\n2025-03-14 08:00,Toast,30\n15/03/2025 12:30,Soup,41.5\n",
}


def mutated(data, chance):
    pieces = re.split(rb"([,;\n: ])", data) if chance.random() < 0.7 else [bytes([byte]) for byte in data]
    for _ in range(chance.randint(1, 5)):
        index = chance.randrange(len(pieces))
        pieces[index] = chance.choice(
            [b"", chance.choice(TOKENS), pieces[index] + chance.choice(TOKENS), chance.choice(pieces)]
        )
    data = b"".join(pieces)
    return data[: chance.randint(0, len(data))] if chance.random() < 0.1 else data


def check(path, meals, person):
    try:
        found = read_meals(path, BERLIN) if meals else read_export(path, BERLIN, Hints(person=person))
    except InputError as error:
        assert str(error).startswith(str(path))
        assert len(str(error).encode()) < 4000
        return
    entries = found if meals else found.meals
    assert len({(entry.origin, entry.id) for entry in entries}) == len(entries)
    for entry in entries:
        assert 0 < entry.time_s < 5e9 and 0 <= (entry.carbs_g or 0) <= 1000
        assert len((entry.name or "").encode().decode()) <= 2000
    if meals:
        return
    events = [GlucoseReading(time=r.time_s, mg_dl=r.mg_dl, source=r.source) for r in found.readings]
    times_s = [event.time for event in events]
    assert (events or entries or found.has_insulin) and times_s == sorted(times_s)
    assert all(13 <= event.mg_dl < 1000 for event in events)


@pytest.mark.parametrize("name", SEEDS)
def test_mutated_files(tmp_path, name):
    chance = random.Random(name)
    for _ in range(ROUNDS):
        (tmp_path / "file").write_bytes(mutated(SEEDS[name], chance))
        check(tmp_path / "file", name == "meals", chance.choice([None, "a", "all"]))


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.ogg", "a.mp3", "a.m4a", "a.webm"])
def test_mutated_recordings(tmp_path, name):
    path, chance = tmp_path / name, random.Random(name)
    if name in ("a.m4a", "a.webm"):
        write_as_phone(path, np.sin(np.arange(4000)), 8000)
    else:
        soundfile.write(path, np.sin(np.arange(4000)), 8000, "FLOAT" if name == "a.wav" else None)
    whole = path.read_bytes()
    for _ in range(ROUNDS // 3):
        data = bytearray(whole[: chance.choice([len(whole), chance.randint(100, len(whole))])])
        for _ in range(chance.randint(1, 3)):
            index = chance.randrange(chance.choice([90, len(data)]))
            data[index : index + 4] = chance.choice([bytes(4), b"\xff" * 4, chance.randbytes(4), b""])
        path.write_bytes(data)
        try:
            assert np.isfinite(load_audio(path)).all()
        except InputError as error:
            assert str(error).startswith(str(path))
