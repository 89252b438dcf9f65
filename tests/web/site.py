"""The real monitor and web server in this process, and things to put in their log."""

import asyncio
import hashlib
import time
import tomllib
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime

import aiohttp
import numpy as np

from edge_monitor.config import Config
from edge_monitor.config.file import ConfigFile
from edge_monitor.core.batch import Batch
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.events.lung import LungCheck
from edge_monitor.core.events.meals import Atom, MealEstimate, MealOnset
from edge_monitor.core.events.voice import VoiceDay, VoiceMinute
from edge_monitor.core.samples import Reading
from edge_monitor.core.validation import check
from edge_monitor.daemon.service import run_daemon
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.store.log import EventLog
from edge_monitor.store.log_reader import LogReader
from edge_monitor.web.keys import page_key
from edge_monitor.web.pairing import find_secret
from edge_monitor.web.server import Site, serve
from tests.support.daemon import SECRET
from tests.support.mosquitto import free_port
from tests.support.phone import api_secret

APP_KEY = api_secret(SECRET)
KEY = hashlib.sha256(SECRET.encode()).hexdigest()[:40]
UPLOADS = [{"profile": "nightscout-upload"}]


def afternoon_zone():
    """Where it is now just past 15:00, so that a test in real time never meets midnight."""
    return f"Etc/GMT{(datetime.now(UTC).hour - 15 + 12) % 24 - 12:+d}"


@dataclass
class Served:
    monitor: Monitor
    site: Site
    client: aiohttp.ClientSession
    """It sends the key."""

    async def get(self, path):
        async with self.client.get(f"/api/{path}") as reply:
            assert reply.status == 200, await reply.text()
            return await reply.json()

    def logged(self, kind):
        return list(self.monitor.log.read(kind))

    async def add_curve(self, *mg_dl, ends_s=None):
        """Readings five minutes apart, by the way that a device's take."""
        ends_s = ends_s or self.monitor.clock.now_s()
        await self.monitor.add(
            Batch(
                readings=[
                    Reading(ends_s - 300 * back, value, "sensor")
                    for back, value in enumerate(reversed(mg_dl))
                ]
            )
        )


@asynccontextmanager
async def served(folder, clock=None, web=None, events=(), simulated=False, **tables):
    web = {"listen": "127.0.0.1:0", "secret": SECRET} | (web or {})
    table = {"data_dir": "data", "time_zone": afternoon_zone(), "web": web} | tables
    config = check(Config, table, "the test", folder)
    with EventLog.open(config.data_dir) as log:
        log.append(events)
        async with Monitor(config, log, clock) as monitor:
            routes = [route for device in config.devices for route in device.source().routes(monitor)]
            async with (
                serve(monitor, routes, simulated) as site,
                aiohttp.ClientSession(site.url, headers={"api-secret": KEY}) as client,
            ):
                yield Served(monitor, site, client)


@dataclass
class Installed:
    file: ConfigFile
    url: str
    client: aiohttp.ClientSession
    """It sends the page's key."""

    @property
    def pairing_url(self):
        return f"{self.url}/#key={KEY}"

    @property
    def tables(self):
        return tomllib.loads(self.file.path.read_text())

    def logged(self, kind):
        with LogReader.open(self.file.path.with_name("data")) as log:
            return list(log.read(kind))

    async def about(self, after_run_id=None):
        async with asyncio.timeout(60):
            while True:
                with suppress(aiohttp.ClientConnectionError):
                    about = await (await self.client.get("/api/about")).json()
                    if about["run_id"] != after_run_id:
                        return about
                await asyncio.sleep(0.02)

    async def change(self, method, path="", body=None):
        """Return once it has taken effect."""
        reply = await self.client.request(method, f"/api/settings{path}", json=body)
        assert reply.status == 200, await reply.text()
        return await self.about((await reply.json())["run_id"])


def installed(folder, toml="", top="", port=None):
    """The whole daemon in this process, as the installer leaves it. `toml` goes on from within [web]."""
    port, file = port or free_port(), ConfigFile(folder / "config.toml")
    if not file.path.exists():
        web = f'[web]\nlisten = "127.0.0.1:{port}"\nsecret = "{SECRET}"\n'
        file.path.write_text(f'data_dir = "data"\n{top}\n{web}{toml}')
    return running(file, port)


@asynccontextmanager
async def running(file, port):
    daemon, url = asyncio.create_task(run_daemon(file)), f"http://127.0.0.1:{port}"
    try:
        config = file.parse(file.text())
        key = page_key(await eventually(lambda: find_secret(config.web_or_default, config.data_dir)))
        async with aiohttp.ClientSession(url, headers={"api-secret": key}) as client:
            await (pi := Installed(file, url, client)).about()
            yield pi
    finally:
        daemon.cancel()
        with suppress(asyncio.CancelledError):
            await daemon


async def eventually(condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        await asyncio.sleep(0.02)
    return value


def readings(start_s, count, mg_dl=110):
    return [GlucoseReading(time=start_s + 300 * step, mg_dl=mg_dl, source="sensor") for step in range(count)]


def noticed_meal(meal_s, meal_id="lunch", rise_mg_dl=50):
    curve = (50 * np.sin(np.linspace(0, np.pi, 13))).round(1).tolist()
    grams = {"carbs_g": 55, "protein_g": 24, "fat_g": 18}
    which = {"meal_id": meal_id, "meal_time": meal_s, "model": "test"}
    estimate = MealEstimate(
        time=meal_s + 7200,
        final=True,
        carbs_g_interval=(30, 85),
        protein_g_interval=(8, 46),
        fat_g_interval=(6, 38),
        baseline_mg_dl=100,
        response_step_min=10,
        response_mg_dl=curve,
        atoms=[Atom(name="rice bowl", weight=1, personal=False, curve_mg_dl=curve, **grams)],
        caveats=["gap"],
        rise_mg_dl=rise_mg_dl,
        peak_min=60,
        area_mg_dl_h=60,
        back_min=118,
        **which | grams,
    )
    return [MealOnset(time=meal_s + 1500, **which), estimate]


def _dose(start_s, monitored_s, phonation_s):
    unknown = {"distance_m": None, "level_db_spl": None}
    times = {"time": start_s + monitored_s, "start": start_s, "monitored_s": monitored_s}
    voice = {"phonation_s": phonation_s, "cycles": 200 * phonation_s, "f0_hz": 200, "level_dbfs": -25}
    return times | unknown | voice | {"whose": "wearer"}


def voice_minutes(start_s, count, phonation_s=15):
    return [VoiceMinute(**_dose(start_s + 60 * minute, 60, phonation_s)) for minute in range(count)]


def voice_day(start_s, zone, monitored_s, phonation_s):
    day = datetime.fromtimestamp(start_s, zone).date().isoformat()
    return VoiceDay(date=day, final=True, **_dose(start_s, monitored_s, phonation_s))


def lung_check(time_s, phonation_s):
    unknown = {"reason": None, "fvc_l": None, "reference_fvc_l": None}
    return LungCheck(time=time_s, accepted=True, phonation_s=phonation_s, f0_hz=140, **unknown)
