import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_monitor.events.glucose import GlucoseReading
from edge_monitor.glucose.merge import ReadingMerger
from edge_monitor.samples import Reading
from edge_monitor.store.log import EventLog
from tests.support.days import glucose_days

CURVE = glucose_days(1)[80:130]


def route(source, curve=CURVE, late_s=0, higher_mg_dl=0, sensor=None):
    return [Reading(t + late_s, mg_dl + higher_mg_dl, source, sensor) for t, mg_dl in curve]


def merged(*batches):
    """Each batch meets a new merger, as after a restart."""
    with EventLog.open(None) as log:
        for batch in batches:
            merger = ReadingMerger(log)
            log.append(merger.merge(batch), merger.changed_state())
        return list(log.read(GlucoseReading))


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
