from pathlib import Path

import pytest

from edge_monitor.core.samples import Reading
from edge_monitor.sources.glucose_feed import GlucoseFeed
from edge_monitor.sources.profiles import load_device
from tests.support.sources import RecordingHub

DAY_S = 86400


@pytest.fixture
def hub():
    return RecordingHub()


@pytest.fixture
def feed(hub):
    return GlucoseFeed(hub, load_device({"profile": "nightscout-upload"}, Path()), "look at the phone")


async def test_backfill_neither_revives_nor_ages_a_source(hub, feed):
    old = Reading(hub.clock.now_s() - 3600, 100, "phone")
    await feed.store([old])
    assert not feed.is_fresh
    await feed.store([Reading(hub.clock.now_s(), 100, "phone")])
    await feed.store([old])
    assert feed.is_fresh


async def test_with_the_clock_a_day_behind_a_repeated_reading_still_goes_stale(hub, feed):
    ahead = Reading(hub.clock.now_s() + DAY_S, 100, "phone")
    await feed.store([ahead])
    assert feed.is_fresh
    hub.clock.advance(1200)
    await feed.store([ahead])
    assert not feed.is_fresh


async def test_one_reading_dated_next_year_does_not_mask_the_real_ones(hub, feed):
    await feed.store([Reading(hub.clock.now_s() + 365 * DAY_S, 100, "phone")])
    hub.clock.advance(3600)
    await feed.store([Reading(hub.clock.now_s(), 100, "phone")])
    assert (feed.is_fresh, feed.newest_s) == (True, hub.clock.now_s())
