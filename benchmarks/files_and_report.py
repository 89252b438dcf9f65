"""CPU time to read years of glucose, to refuse too much of it, and to report from a long log.

Usage: python -m benchmarks.files_and_report
"""

import json
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from edge_monitor.core.errors import InputError
from edge_monitor.core.events.base import Event
from edge_monitor.core.timestamps import DAY_S, HOUR_S, MINUTE_S
from edge_monitor.files.glucose import read_glucose
from edge_monitor.files.rows import MAX_ROWS
from edge_monitor.findings.period import Period
from edge_monitor.outputs.report.render import render_report
from edge_monitor.store.log import EventLog
from edge_monitor.store.log_reader import LogReader
from tests.support import files

END_S = files.at("2026-01-01")
READINGS_A_DAY = 288
REPORT_REPEATS = 7


def cpu_s(work: Callable[[], object]) -> float:
    start_s = time.process_time()
    work()
    return time.process_time() - start_s


def peak_mb(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak_bytes / 1e6


def time_reading(path: Path) -> None:
    points = files.curve("2021-01-01 00:00", 3 * 365 * READINGS_A_DAY, 5, files.BERLIN)
    writers = {
        "LibreView": files.libreview,
        "Clarity": files.clarity,
        "Nightscout": lambda points: json.dumps(files.nightscout_entries(points)),
    }
    read = partial(read_glucose, path, files.BERLIN)
    for name, write in writers.items():
        path.write_text(write(points))
        print(f"{name}, {len(points):,} readings: {cpu_s(read):.1f} s, {peak_mb(read):.0f} MB at the peak")

    heart = files.health_record(
        "HeartRate", points[0][0], 70, "count/min", "Watch", HKMotionContext="0" * 200
    )
    with path.open("w") as export:
        export.write(files.apple_health(points).removesuffix("</HealthData>\n"))
        while export.tell() < 1e9:
            export.write(heart * 1000)
        export.write("</HealthData>\n")
    print(f"Apple Health, the same within 1 GB: {cpu_s(read):.1f} s, {peak_mb(read):.0f} MB at the peak")

    path.write_text("time,glucose\n" + "2025-01-01T00:00:00,100\n" * MAX_ROWS)

    def refuse() -> None:
        with suppress(InputError):
            read()

    print(f"One row past the limit: {cpu_s(refuse):.1f} s")


def one_day(start_s: float) -> list[Event]:
    """Readings, ten hours of voice, four meals and a lung check."""
    events = files.readings(start_s, [value for _, value in files.curve(count=READINGS_A_DAY)])
    events += [files.minute(start_s + 8 * HOUR_S + index * MINUTE_S) for index in range(600)]
    for meal_s in (start_s + hour * HOUR_S for hour in (8, 12, 16, 20)):
        events += [files.onset(str(meal_s), meal_s), files.estimate(str(meal_s), meal_s)]
    return [*events, files.lung_check(start_s + 9 * HOUR_S)]


def report(data_dir: Path) -> None:
    with LogReader.open(data_dir) as log:
        render_report(log, Period(END_S - 14 * DAY_S, END_S, files.UTC), "mg/dL")


def time_reports(folder: Path) -> None:
    times_s: dict[int, list[float]] = {30: [], 365: []}
    for days in times_s:
        with EventLog.open(folder / str(days)) as log:
            for day in range(-days, 0):
                log.append(one_day(END_S + day * DAY_S))
    # In turns, so that the machine's load falls on both alike.
    for _ in range(REPORT_REPEATS):
        for days, taken_s in times_s.items():
            taken_s.append(cpu_s(partial(report, folder / str(days))))
    for days, taken_s in times_s.items():
        print(f"A 14-day report from a log of {days} days: {min(taken_s):.3f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        time_reading(Path(scratch) / "export")
        time_reports(Path(scratch))
