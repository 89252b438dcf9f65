import sys

import pytest

from edge_monitor.sources.nightscout import poll
from tests.support.phone import Phone, xdrip_entry
from tests.support.sources import RecordingHub, running
from tests.support.stand_in import SILENCE, Reply


@pytest.fixture
def hub():
    return RecordingHub()


@pytest.fixture
def phone(hub):
    with Phone() as stand_in:
        stand_in.entries = [xdrip_entry(hub.clock.now_s() - 60 * index, 100) for index in range(200)]
        yield stand_in


async def test_it_asks_for_everything_once_and_then_for_what_it_missed(hub, phone):
    start_s = hub.clock.now_s()
    async with running(hub, "phone-poll", url=phone.url) as run:
        await run.run_for(60)
        phone.stop()
        await run.run_for(3540)
        assert hub.status[:2] == ("failing", "the phone cannot be reached")
        phone.entries += [xdrip_entry(start_s + 60 * index, 120) for index in range(1, 62)]
        phone.start()
        await run.run_for(60)
    assert [each.query["count"] for each in phone.requests if each.path == "/sgv.json"] == [
        "1000",
        "11",
        "71",
    ]
    assert len({reading.time_s for reading in hub.readings}) == 261
    assert hub.status.state == "live"


@pytest.mark.parametrize(
    ("theirs", "ours", "state"),
    [("Abc", "Abc", "live"), (None, None, "live"), ("Abc", None, "failing"), (None, "Abc", "failing")],
)
async def test_the_secret_is_sent_only_if_there_is_one(hub, phone, theirs, ours, state):
    phone.secret = theirs
    async with running(hub, "phone-poll", url=phone.url + "/sgv.json", secret=ours):
        assert hub.status.state == state
    assert state == "live" or "refuses the secret" in hub.status.reason


@pytest.mark.parametrize(
    ("reply", "state", "words"),
    [
        (Reply(b"<html>router</html>"), "failing", "not a list of readings"),
        (Reply(b"", 302, [("Location", "/elsewhere")]), "failing", "HTTP 302"),
        (Reply(b" " * (poll.MAX_REPLY_BYTES + 1)), "failing", "too large"),
        (Reply(b""), "stale", "no reading"),
        (Reply(b"Error"), "stale", "no reading"),
        (Reply({}), "stale", "no reading"),
    ],
)
async def test_an_odd_answer_is_named_and_survived(hub, phone, reply, state, words):
    phone.scripted = [reply]
    async with running(hub, "phone-poll", url=phone.url) as run:
        assert hub.status.state == state
        assert words in hub.status.reason
        await run.run_for(60)
    assert hub.status.state == "live"


async def test_a_sleeping_phone_times_out(hub, phone, monkeypatch):
    monkeypatch.setattr(poll, "TIMEOUT_S", 0.05)
    phone.scripted = [SILENCE]
    async with running(hub, "phone-poll", url=phone.url):
        assert "does not answer" in hub.status.reason


async def test_a_gap_that_the_phone_fills_after_its_newest_reading_is_fetched(hub, phone):
    start_s = hub.clock.now_s()
    async with running(hub, "phone-poll", url=phone.url) as run:
        await run.run_for(3600)
        phone.entries.append(xdrip_entry(start_s + 3600, 130))
        await run.run_for(300)
        phone.entries += [xdrip_entry(start_s + 60 * index, 120) for index in range(1, 60)]
        await run.run_for(60)
    assert len({reading.time_s for reading in hub.readings if reading.mg_dl == 120}) == 59


async def test_the_tethering_phone_is_found_as_the_gateway(hub, phone, tmp_path, monkeypatch):
    def route(gateway_ip, metric, mask="00000000"):
        hexadecimal = f"{int.from_bytes(bytes(gateway_ip), sys.byteorder):08X}"
        return f"wlan0\t00000000\t{hexadecimal}\t0003\t0\t0\t{metric}\t{mask}\t0\t0\t0\n"

    routes = tmp_path / "route"
    monkeypatch.setattr(poll, "KERNEL_ROUTES", routes)
    routes.write_text("Iface\tDestination\tGateway\n" + route([127, 0, 0, 2], 0, mask="00FFFFFF"))
    async with running(hub, "phone-poll", url=phone.url.replace("127.0.0.1", "_gateway")) as run:
        assert "not tethered" in hub.status.reason
        routes.write_text(routes.read_text() + route([127, 0, 0, 3], 1000) + route([127, 0, 0, 1], 600))
        await run.run_for(60)
    assert hub.status.state == "live"
