"""One measurement is one reading, and two sensors are two curves, however they come."""

import math
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge_monitor.config import Config
from edge_monitor.core.batch import Batch
from edge_monitor.core.commands import SensorCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.timestamps import DAY_S, HOUR_S
from edge_monitor.findings.diary import diary
from edge_monitor.findings.sensors import overlaps
from edge_monitor.glucose.merge import ReadingMerger
from edge_monitor.glucose.shifts import find_shift
from edge_monitor.runtime.writer import Writer
from edge_monitor.store.log import EventLog
from edge_monitor.store.log_reader import LogReader
from tests.glucose.test_merge import CURVE, merge, merged, one_by_one, primary, route
from tests.support.cli import run_cli
from tests.support.days import glucose_days

VALUES = [mg_dl for _, mg_dl in CURVE]
DAY = glucose_days(1)


def values_by_sensor(readings):
    labels = {each.sensor for each in readings}
    return sorted([each.mg_dl for each in readings if each.sensor == label] for label in labels)


def cut(readings, size):
    return [readings[first : first + size] for first in range(0, len(readings), size)]


@settings(max_examples=25)
@given(
    st.sampled_from([("app", None), ("cloud", None), ("bluetooth", "SN01")]),
    st.sampled_from([0, 20, 60, 130, 150, 200, 270]),
    st.sampled_from([-40, 40, 90]),
    st.sampled_from(["oldest first", "newest first", "shuffled", "one and then the other"]),
    st.sampled_from([1, 3, 17, 100]),
    st.randoms(use_true_random=True),
)
def test_two_sensors_are_two_curves_in_any_order(sender, late_s, higher_mg_dl, order, size, random):
    both = route("app") + route(sender[0], CURVE, late_s, higher_mg_dl, sender[1])
    if order == "shuffled":
        random.shuffle(both)
    elif order != "one and then the other":
        both.sort(key=lambda each: each.time_s, reverse=order == "newest first")
    readings = merged(*cut(both, size), both)
    curves = sorted([VALUES, [mg_dl + higher_mg_dl for mg_dl in VALUES]])
    assert values_by_sensor(readings) == curves
    assert [mg_dl for _, mg_dl in primary(readings)] in curves


def through_mmol_l(mg_dl):
    return [round(each / 18.016, 1) * 18.016 for each in mg_dl]


def smoothed(mg_dl):
    return np.convolve(np.pad(mg_dl, (2, 0), "edge"), [0.5, 0.3, 0.2], "valid").round().tolist()


@pytest.mark.parametrize("changed", [list, through_mmol_l, smoothed])
@pytest.mark.parametrize("sender", ["app", "watch"])
def test_a_watch_that_also_uploads_adds_no_curve(changed, sender):
    times_s, mg_dl = zip(*DAY, strict=True)
    phone, watch = route("app", DAY), route(sender, list(zip(times_s, changed(mg_dl), strict=True)), 8)
    for batches in (one_by_one(phone, watch), [phone + watch], [phone, watch], [watch, phone]):
        readings = merged(*batches)
        assert len(primary(readings)) == len(DAY)
        # Another sender's smoothed readings are kept until they have proved to be copies.
        assert len(readings) <= len(DAY) + (40 if (changed, sender) == (smoothed, "watch") else 0)


@pytest.mark.parametrize("spacing_s", [60, 300])
def test_a_calibration_does_not_begin_a_second_curve(spacing_s):
    curve = [(CURVE[0][0] + spacing_s * at, 100 + 40 * (at > 9)) for at in range(20)]
    assert primary(merged(*one_by_one(route("app", curve)))) == curve


def test_a_flood_at_one_time_keeps_three_curves_at_most():
    assert len(merged(route("app", [(CURVE[0][0], 40 + at / 5) for at in range(1600)]))) == 3


@pytest.fixture
def writer():
    with EventLog.open(None) as log:
        yield Writer(Config(), log)


def logged(writer):
    return list(writer.log.read(GlucoseReading))


def test_a_restore_into_an_empty_log_changes_nothing(writer):
    backup = merged(route("app"), route("app", CURVE, 0, 40), route("cloud", CURVE, 100, 90))
    backup.sort(key=lambda each: each.time)
    for _ in range(2):
        for some in cut(backup, 7):
            writer.glucose.restore_readings(some)
        assert sorted(logged(writer), key=repr) == sorted(backup, key=repr)


@pytest.mark.parametrize(("higher_mg_dl", "curves"), [(0, 1), (40, 2)])
def test_a_restore_over_an_import_meets_the_same_rule(writer, higher_mg_dl, curves):
    writer.add(Batch(readings=route("export", CURVE[10:], 17, higher_mg_dl)))
    for some in cut(merged(route("app")), 20):
        writer.glucose.restore_readings(some)
    assert [mg_dl for _, mg_dl in primary(logged(writer))] == VALUES
    assert len(logged(writer)) == len(CURVE) + (curves - 1) * len(CURVE[10:])


def test_the_second_sensor_takes_the_curve_once_the_first_is_removed(writer):
    writer.add(Batch(readings=route("arm") + route("belly", CURVE, 100, 40)))
    rows = writer.log.rows(GlucoseReading.TYPE)
    writer.log.purge([row.seq for row in rows if '"arm"' in row.record.json])
    writer.glucose.retrace(CURVE[0][0], CURVE[-1][0])
    assert primary(logged(writer)) == [(time_s + 100, mg_dl + 40) for time_s, mg_dl in CURVE]


@pytest.mark.parametrize("late_s", [0, 100])
def test_the_curve_and_meals_follow_the_choice_and_its_change(writer, late_s):
    def rises():
        return [row.rise and round(row.rise.rise_mg_dl) for row in diary(writer.log, 0, math.inf)]

    flat = [(time_s + late_s, 200 + at % 3) for at, (time_s, _) in enumerate(DAY)]
    writer.add(Batch(readings=route("arm", DAY) + route("belly", flat)))
    (overlap,), before = overlaps(writer.log, 0, math.inf), rises()
    arm, belly = (each.sensor for each in overlap.sensors)
    assert (overlap.unused, len(before)) == (len(DAY), 3)
    for back in (arm, None):
        writer.execute(SensorCommand(time=DAY[9][0], sensor=belly))
        assert (primary(logged(writer))[-len(DAY) :], rises()) == (flat, [])
        writer.execute(SensorCommand(time=DAY[9][0], sensor=back))
        assert (primary(logged(writer)), rises()) == (DAY, before)
    with pytest.raises(InputError, match="was not worn"):
        writer.execute(SensorCommand(time=DAY[9][0], sensor="another"))


def test_a_sensor_is_chosen_on_the_command_line(tmp_path):
    with EventLog.open(tmp_path) as log:
        merge(ReadingMerger(log), log, route("arm") + route("belly", CURVE, 0, 40))
    listed = run_cli("sensor", "--data-dir", tmp_path).stdout.splitlines()[2]
    assert "belly" in listed
    assert "0 of 50 readings" in listed
    run_cli("sensor", listed.split()[0], "--data-dir", tmp_path)
    with LogReader.open(tmp_path) as log:
        assert primary(log.read(GlucoseReading)) == [(time_s, mg_dl + 40) for time_s, mg_dl in CURVE]


def shift_of(logged_curve, file_curve):
    with EventLog.open(None) as log:
        merge(ReadingMerger(log), log, route("export", logged_curve))
        return find_shift(log, *np.array(file_curve).T)


@pytest.mark.parametrize("hours", [-13, -5, 0.25, 1, 5.5, 24])
@pytest.mark.parametrize("part", [slice(None), slice(200, None)])
def test_the_same_values_at_a_shift_are_found(hours, part):
    days = glucose_days(2)
    shift = shift_of(days[:288], [(time_s + hours * HOUR_S, mg_dl) for time_s, mg_dl in days[part]])
    assert all(shift.moved(time_s + hours * HOUR_S) == time_s for time_s, _ in days[part])


@pytest.mark.parametrize("after_hours", [4, 6])
def test_a_shift_follows_summer_time(after_hours):
    file = [(t + (5 if at < 150 else after_hours) * HOUR_S, mg_dl) for at, (t, mg_dl) in enumerate(DAY)]
    # A clock that is put forward shows no time in the hour that it skips.
    kept = [at for at in range(len(DAY)) if after_hours == 6 or not 138 <= at < 150]
    shift = shift_of([DAY[at] for at in kept], [file[at] for at in kept])
    assert [shift.moved(file[at][0]) for at in kept] == [DAY[at][0] for at in kept]


@pytest.mark.parametrize(
    "shape", [lambda _: 100, lambda at: 100 + at % 24 * 5, lambda at: 100 + at % 12 * at % 12 * 9]
)
def test_a_flat_or_repeating_curve_is_no_shift(shape):
    curve = [(time_s, shape(at)) for at, (time_s, _) in enumerate(DAY)]
    assert shift_of(curve, [(time_s + DAY_S, mg_dl) for time_s, mg_dl in curve]) is None


def test_a_later_day_a_repeat_and_a_second_sensor_are_no_shift():
    days = glucose_days(2)
    for file in (days[288:], days, [(time_s, mg_dl + 20) for time_s, mg_dl in days]):
        assert shift_of(days[:288], file) is None


def test_an_export_imported_in_two_zones_is_there_once(tmp_path):
    rows = (
        f"{datetime.fromtimestamp(time_s, ZoneInfo('UTC')):%Y-%m-%d %H:%M},{mg_dl},{'' if at != 90 else 45}\n"
        for at, (time_s, mg_dl) in enumerate(DAY)
    )
    (path := tmp_path / "export.csv").write_text("time,glucose_mg_dl,carbs_g\n" + "".join(rows))
    found = []
    for zone in ("America/New_York", "Asia/Kolkata"):
        said = run_cli("import", path, "--data-dir", tmp_path / "data", "--tz", zone).stdout
        with LogReader.open(tmp_path / "data") as log:
            found.append((list(log.read(GlucoseReading)), diary(log, 0, math.inf)))
    assert "another time zone" in said
    assert found[0] == found[1]
    assert (len(found[0][0]), sum(len(row.entries) for row in found[0][1])) == (len(DAY), 1)
