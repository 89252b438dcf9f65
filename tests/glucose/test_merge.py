import math
from bisect import bisect_left
from itertools import chain, pairwise, permutations
from operator import attrgetter
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.samples import Reading
from edge_monitor.files.glucose import read_glucose
from edge_monitor.glucose.merge import ReadingMerger
from edge_monitor.runtime.inputs import History
from edge_monitor.store.log import EventLog
from tests.support.days import glucose_days, write_glucose

UTC, TIME = ZoneInfo("UTC"), attrgetter("time")
CURVE = glucose_days(1)[80:130]


def route(source, curve=CURVE, late_s=0, higher_mg_dl=0, sensor=None):
    return [Reading(t + late_s, mg_dl + higher_mg_dl, source, sensor) for t, mg_dl in curve]


def merge(merger, log, batch):
    found = merger.merge(batch, math.inf)
    log.append(found.new, merger.changed_state(), replacing=found.promoted + found.revised)


def merged(*batches):
    """Each batch meets a new merger, as after a restart."""
    with EventLog.open(None) as log:
        for batch in batches:
            merge(ReadingMerger(log), log, batch)
        return list(log.read(GlucoseReading))


def primary(readings):
    return [(reading.time, reading.mg_dl) for reading in readings if reading.primary]


def one_by_one(*routes):
    return [[each] for each in sorted(chain(*routes), key=lambda each: each.time_s)]


@given(st.lists(st.lists(st.sampled_from(route("app")), max_size=20), max_size=6))
def test_repeats_and_any_order_give_each_reading_once(batches):
    readings = merged(*batches, route("app"))
    assert [(reading.time, reading.mg_dl) for reading in readings] == CURVE
    assert all(reading.primary for reading in readings)


@pytest.mark.parametrize("late_s", [0, 20, 140])
@pytest.mark.parametrize("sensor", [None, "0M0012345A"])
def test_one_sensor_by_two_routes_is_one_curve(late_s, sensor):
    readings = merged(route("cloud", sensor=sensor), route("app", late_s=late_s))
    assert [(reading.time, reading.mg_dl) for reading in readings] == CURVE


def test_the_second_route_fills_the_first_ones_gap():
    readings = merged(route("cloud", CURVE[:20] + CURVE[23:]), route("app", late_s=10))
    assert [reading.mg_dl for reading in readings if reading.primary] == [mg_dl for _, mg_dl in CURVE]
    assert len({reading.sensor for reading in readings}) == 1


@pytest.mark.parametrize("sensors", [(None, None), ("A1", "B2")])
def test_two_sensors_are_both_kept_and_never_interleaved(sensors):
    first, second = route("arm", sensor=sensors[0]), route("belly", CURVE, 100, 25, sensors[1])
    readings = merged(*([each] for pair in zip(first, second, strict=True) for each in pair))
    assert len(readings) == 2 * len(CURVE)
    assert {reading.source for reading in readings if reading.primary} == {"arm"}


def test_the_curve_passes_to_the_second_sensor_once_the_first_has_ended():
    readings = merged(route("app", CURVE[:20], sensor="old") + route("app", CURVE[10:], 100, 25, "new"))
    labels = [reading.sensor for reading in readings if reading.primary]
    assert labels == labels[:1] * 20 + labels[-1:] * 27
    assert labels[0] != labels[-1]


def test_a_serial_number_is_not_published():
    assert "12345" not in merged(route("app", sensor="0M0012345A"))[0].model_dump_json()


def test_impossible_readings_are_left_out():
    assert merged([Reading(5, math.nan, "app"), Reading(-1, 99, "app"), Reading(1e15, 99, "app")]) == []


@pytest.mark.parametrize("agreeing", [range(10, 13), range(3), range(8), range(10, 40)])
@pytest.mark.parametrize("late_s", [0, 60])
def test_chance_agreement_does_not_weave_two_sensors(agreeing, late_s):
    first = route("arm", [(CURVE[0][0] - 300, 100), *CURVE])
    second = [Reading(t + late_s, v + 40 * (at not in agreeing), "belly") for at, (t, v) in enumerate(CURVE)]
    for batches in ([first + second], [first, second], [second, first], one_by_one(first, second)):
        assert primary(merged(*batches)) == primary(merged(first))


def test_a_join_ends_when_the_routes_part():
    first, second = route("arm"), route("app", CURVE[:20], 60) + route("app", CURVE[20:], 60, 6)
    readings = merged(*one_by_one(first, second))
    assert primary(readings) == CURVE
    assert len({reading.sensor for reading in readings}) == 2


def test_routes_that_race_give_one_whole_curve():
    pairs = zip(route("cloud"), route("app", late_s=10), strict=True)
    readings = merged(*([each] for at, pair in enumerate(pairs) for each in pair[:: (-1) ** at]))
    assert [(reading.mg_dl, reading.primary) for reading in readings] == [(v, True) for _, v in CURVE]
    assert len({reading.sensor for reading in readings}) == 1


def test_a_reading_a_minute_and_one_in_five_are_one_sensor():
    dense = [
        (t + 60 * at, v + (later - v) * at / 5) for (t, v), (_, later) in pairwise(CURVE) for at in range(5)
    ]
    readings = merged(*one_by_one(route("export", CURVE[:-1]), route("app", dense, 70)))
    assert len({reading.sensor for reading in readings}) == 1


def test_history_that_runs_into_live_readings_leaves_no_hole():
    for batches in permutations([route("app", CURVE[25:]), route("export", CURVE[:45], -17)]):
        assert [mg_dl for _, mg_dl in primary(merged(*batches))] == [mg_dl for _, mg_dl in CURVE]


def test_an_app_that_names_no_sensor_changes_sensor_with_the_cloud():
    cloud = route("cloud", CURVE[:20], 10, sensor="old") + route("cloud", CURVE[20:], 10, sensor="new")
    labels = [reading.sensor for reading in merged(*one_by_one(route("app"), cloud)) if reading.primary]
    assert sum(one != other for one, other in pairwise(labels)) == 1


def replayed(log, commands):
    for files in commands:
        readings = list(History(files).readings_for(log))
        merger = ReadingMerger(log)
        for first in range(0, len(readings), 500):
            merge(merger, log, readings[first : first + 500])
    return list(log.read(GlucoseReading))


def test_files_continue_one_curve_unless_they_overlap_with_other_values(tmp_path):
    parts = {"early": CURVE[:20], "late": CURVE[20:], "other": [(t, v + 30) for t, v in CURVE[5:]]}
    early, late, other = (
        read_glucose(write_glucose(tmp_path / f"{name}.csv", part), UTC) for name, part in parts.items()
    )
    for commands in ([[early, late, other]], [[late], [early], [other]], [[other], [early], [late], [other]]):
        with EventLog.open(None) as log:
            readings = replayed(log, commands)
        assert primary(readings) == CURVE
        assert (len(readings), len({each.sensor for each in readings})) == (2 * len(CURVE) - 5, 2)


class Memory:
    """The log's part in merging, without the JSON and SQL that would be most of a long test's time."""

    def __init__(self):
        self.by_identity, self.states, self.readings = {}, {}, []

    def append(self, events, state, replacing):
        self.by_identity |= {each.identity(): each for each in (*events, *replacing)}
        self.readings = sorted(self.by_identity.values(), key=TIME)
        self.states |= state

    def read(self, _kind, start_s=0, end_s=math.inf):
        first, end = (bisect_left(self.readings, each_s, key=TIME) for each_s in (start_s, end_s))
        return iter(self.readings[first:end])

    def latest(self, kind, before_s, primary):
        return next((r for r in reversed(list(self.read(kind, 0, before_s))) if r.primary == primary), None)

    def state(self, key):
        return self.states.get(key)


def test_each_real_pair_of_sensors_changes_only_where_the_first_falls_silent(shared_data):
    pairs = [
        [path, path.with_name("libre.csv")] for path in sorted(shared_data.glob("cgmacros/*/dexcom.csv"))
    ]
    pairs = [pair for pair in pairs if pair[1].exists()]
    assert len(pairs) > 20
    for paths in pairs:
        dexcom, libre = files = [read_glucose(path, UTC) for path in paths]
        curve = []
        alone = [
            (each.time_s, each.mg_dl, path)
            for path, file in zip(paths, files, strict=True)
            for each in file.readings
        ]
        for reading in sorted(alone):
            if not curve or reading[2] == curve[-1][2] or reading[0] - curve[-1][0] > 1200:
                curve.append(reading)
        for commands in ([[dexcom, libre]], [[libre], [dexcom]]):
            found = [(round(time_s), mg_dl) for time_s, mg_dl in primary(replayed(Memory(), commands))]
            assert found == [reading[:2] for reading in curve], paths[0].parent.name
