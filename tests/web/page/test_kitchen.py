import pytest
from playwright.async_api import expect

from tests.support.browser import phone
from tests.support.open_food_facts import MUESLI, UNKNOWN, OpenFoodFacts
from tests.web.page.test_first_visit import save, tap

pytestmark = pytest.mark.asyncio(loop_scope="session")

# Chromium on Linux has no detector. This one sees a barcode in any picture of the real, though fake, camera.
DETECTOR = f"""globalThis.BarcodeDetector = class {{
  async detect(video) {{ globalThis.camera = video.srcObject; return [{{ rawValue: "{MUESLI}" }}]; }}
}}"""


async def fill(page, fields):
    for label, text in fields.items():
        await page.get_by_role("dialog").get_by_label(label, exact=True).fill(text)


async def test_a_packet_is_typed_once_through_a_reload_and_an_absent_monitor(visit, page, browser):
    web = await visit("Foods")
    await tap(page, "My kitchen")
    await tap(page, "Add a packet")
    await fill(page, {"Name": "<b>Zorb</b>", "Carbs, g": "50,5", "Fibre, g": "9.5", "Serving, g": "40"})
    await page.reload()
    await tap(page, "Add a packet")
    await tap(page, "Save")
    await expect(page.get_by_role("dialog")).to_contain_text("whether the label counts fibre")
    await tap(page, "Apart (Europe)")
    await page.context.set_offline(True)
    await tap(page, "Save")
    await expect(page.get_by_role("dialog")).to_contain_text("did not answer")
    await page.context.set_offline(False)
    await save(page)
    await expect(page.get_by_role("button", name="<b>Zorb</b>")).to_contain_text("24 g carbs")
    await page.go_back()
    await expect(page.get_by_role("heading", name="Foods", level=1)).to_be_visible()

    async with phone(browser, service_workers="block") as second:
        await second.goto(web.site.pairing_url)
        await second.get_by_role("navigation").get_by_role("link", name="Foods").tap()
        await tap(second, "My kitchen")
        await tap(second, "Zorb")
        await tap(second, "Delete")
        await tap(second, "Delete it")
        await expect(second.get_by_text("No foods of your own yet")).to_be_visible()


async def test_a_recipe_and_barcodes_from_the_meal_form(visit, page):
    await page.add_init_script(DETECTOR)
    await page.context.grant_permissions(["camera"])
    words, understood = page.get_by_label("What it was"), page.get_by_label("What was understood")
    with OpenFoodFacts() as service:
        await visit("Glucose", foods=service.settings)
        await tap(page, "Add meal")
        await words.fill("Pancakes from 200 g flour and 2 eggs; I had a quarter")
        await tap(page, "Keep as a recipe")
        await expect(page.get_by_label("Portions")).to_have_value("4")
        await fill(page, {"Name": "Sunday pancakes"})
        await tap(page, "Save")
        await words.fill("sund")
        await tap(page, "Sunday pancakes")

        await tap(page, "Barcode")
        await tap(page, "Scan with the camera")
        await expect(words).to_have_value("Sunday pancakes, Hofgut Früchte Müsli")
        assert not await page.evaluate("camera.active")

        await tap(page, "Barcode")
        await fill(page, {"The digits under the bars": UNKNOWN})
        await tap(page, "Find")
        await expect(page.get_by_role("dialog")).to_contain_text("does not know this barcode")
        await fill(page, {"Name": "Zorb", "Carbs, g": "30", "Serving, g": "10"})
        await tap(page, "Save")
        await expect(understood.get_by_role("listitem")).to_contain_text(
            ["pancakes", "35 g carbs", "3 g carbs"]
        )
