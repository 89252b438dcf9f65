import pytest

from edge_monitor import __version__
from edge_monitor.config.portable import portable
from edge_monitor.core.errors import InputError
from edge_monitor.sources.open_food_facts import ask
from tests.support.clock import FakeClock
from tests.support.files import at
from tests.support.open_food_facts import CRACKERS, MUESLI, UNKNOWN, OpenFoodFacts, product
from tests.support.stand_in import SILENCE, Reply
from tests.web.site import installed, served
from tests.web.test_keys import make, phone


@pytest.fixture
def service():
    with OpenFoodFacts() as running:
        yield running


async def scan(web, barcode, status=200):
    reply = await web.client.post("/api/kitchen/barcode", json={"barcode": barcode})
    assert reply.status == status, await reply.text()
    return await reply.json()


async def test_nothing_is_sent_until_the_wearer_switches_it_on(tmp_path, service):
    async with installed(tmp_path, f'[foods]\napi_url = "{service.url}"\n') as pi:
        assert "look-up is off" in (await scan(pi, MUESLI))["lacking"]
        refused = await pi.client.patch("/api/settings", json={"foods": {"api_url": service.url}})
        assert (refused.status, service.requests) == (400, [])
        await pi.change("PATCH", body={"foods": {"barcode_lookup": True}})
        await scan(pi, MUESLI[:-1] + "0", 400)
        assert (await scan(pi, MUESLI))["lacking"] is None
        assert "foods" not in portable(pi.tables)
    (request,) = service.requests
    assert (request.path, list(request.query)) == (f"/api/v2/product/{MUESLI}", ["fields"])
    assert request.headers["user-agent"] == f"edge-monitor/{__version__}"
    assert request.headers.keys() == {"host", "user-agent", "accept", "accept-encoding"}


async def test_a_product_is_kept_with_its_credit_and_needs_no_network_again(tmp_path, service):
    async with served(tmp_path, foods=service.settings) as web:
        await scan(web, MUESLI)
        await scan(web, CRACKERS[1:])
    async with served(tmp_path, foods=service.settings) as web:
        assert (await scan(web, CRACKERS))["lacking"] is None
        foods = (await web.get("kitchen"))["foods"]
    assert len(service.requests) == 2
    assert [(each["name"], each["per_100_g"][0], each["serving_g"], each["source"]) for each in foods] == [
        ("Hofgut Früchte Müsli", 70, 50, "Open Food Facts (ODbL)"),
        ('Mill"s crackers 2029', 60, 30, "Open Food Facts (ODbL)"),
    ]


async def test_a_label_that_is_partial_or_impossible_is_left_to_the_wearer(tmp_path, service):
    async with served(tmp_path, foods=service.settings) as web:
        for nutriments, cause in [({"fat": 3}, "only a part"), ({"carbohydrates": 600}, "weigh more")]:
            service.products[MUESLI] = product("Mix", "Hofgut", "en:germany", nutriments)
            found = await scan(web, MUESLI)
            assert cause in found["lacking"]
            assert (found["food"]["name"], found["food"]["barcode"]) == ("Hofgut Mix", MUESLI)
        assert (await web.get("kitchen"))["foods"] == []


async def test_ten_are_looked_up_in_a_minute(tmp_path, service):
    async with served(tmp_path, FakeClock(at("2026-03-20 15:00")), foods=service.settings) as web:
        causes = [(await scan(web, UNKNOWN))["lacking"] for _ in range(11)]
    assert ("does not know" in causes[9], "only 10" in causes[10], len(service.requests)) == (True, True, 10)
    async with served(tmp_path, FakeClock(at("2026-03-20 15:01")), foods=service.settings) as web:
        assert (await scan(web, MUESLI))["lacking"] is None


async def test_a_read_only_key_changes_and_sends_nothing(tmp_path, service):
    async with served(tmp_path, foods=service.settings) as web:
        headers = {"api-secret": await phone(web, "clinic", await make(web, "link", read_only=True))}
        bodies = {"kitchen": {"food": {"name": "Bar", "carbs_g": 1}}, "kitchen/barcode": {"barcode": MUESLI}}
        for path, body in bodies.items():
            assert (await web.client.post(f"/api/{path}", json=body, headers=headers)).status == 403
        assert await (await web.client.get("/api/kitchen", headers=headers)).json() == {"foods": []}
    assert service.requests == []


@pytest.mark.parametrize(
    ("nutriments", "more", "expected"),
    [
        (
            {"carbohydrates-total_100g": 70, "carbohydrates_100g": 60},
            {},
            {"carbs_g": 70, "fibre_in_carbs": True},
        ),
        (
            {"carbohydrates_serving": "12", "energy_serving": 418.4},
            {},
            {"per": "serving", "energy_kcal": 100},
        ),
        ({"carbohydrates_100g": 10.6}, {"quantity": "33 cl"}, {"per": "100ml"}),
        ({"carbohydrates_prepared_100g": 9, "fat_100g": "NaN"}, {}, {"carbs_g": None, "fat_g": None}),
        (
            {"carbohydrates_100g": 9},
            {"countries_tags": ["en:canada", "en:france"]},
            {"fibre_in_carbs": False},
        ),
        (
            {"carbohydrates_100g": 2, "fiber_100g": 30},
            {"countries_tags": ["en:canada"]},
            {"fibre_in_carbs": False},
        ),
    ],
)
async def test_labels_in_other_layouts(service, nutriments, more, expected):
    service.products[MUESLI] |= {"nutriments": nutriments} | more
    label = await ask(MUESLI, service.url)
    assert {key: label.get(key) for key in expected} == expected


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (Reply({"status": 0, "status_verbose": "no code or invalid code"}), "does not know"),
        (Reply(b"<html>", 503), "busy"),
        (Reply(b"", 302, (("Location", "/elsewhere"),)), "does not know"),
        (Reply(b"", 500), "error 500"),
        (Reply(b"<html>Sign in to this network"), "could not be read"),
        (Reply({"status": 1, "product": []}), "could not be read"),
        (Reply(b" " * 300_000), "too large"),
        (SILENCE, "could not be reached"),
    ],
)
async def test_each_failure_has_its_message(service, reply, cause):
    service.reply = reply
    with pytest.raises(InputError, match=cause):
        await ask(MUESLI, service.url, 0.05 if reply is SILENCE else 60)
    assert len(service.requests) <= 1
