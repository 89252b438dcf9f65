"""What erasing one day costs in a log of 60 days and of 600, with the daemon's backup beside it.

Usage: python -m benchmarks.erase
"""

import resource
import shutil
import tempfile
from pathlib import Path

from edge_monitor.config import Config
from edge_monitor.core.commands import EraseCommand
from edge_monitor.core.events.base import Event
from edge_monitor.core.events.meals import MACROS, Atom, MealEstimate, MealNote
from edge_monitor.core.timestamps import DAY_S, HOUR_S
from edge_monitor.runtime.writer import Writer
from edge_monitor.store import backup
from edge_monitor.store.log import EventLog
from tests.support.days import MIDNIGHT_S, reading_events

ERASED_DAYS = (10, 20, 30)


def meal(time_s: float, name: str) -> list[Event]:
    """A note and four estimates, which name the meal as one of the wearer's own."""
    about = {"meal_id": str(time_s), "meal_time": time_s}
    atom = Atom(name=name, weight=1, personal=True, curve_mg_dl=[12.5] * 19, **dict.fromkeys(MACROS, 30))
    unknown = dict.fromkeys([*MACROS, *(f"{each}_interval" for each in MACROS), "baseline_mg_dl"])
    curve = {"response_step_min": 10, "response_mg_dl": [12.5] * 19, "atoms": [atom] * 3, "model": "m"}
    return [
        MealNote(time=time_s, action="log", name=name, **about),
        *(MealEstimate(time=time_s + n * 1800, final=False, **about, **unknown, **curve) for n in range(4)),
    ]


def fill(folder: Path, days: int) -> None:
    """Of each day's three meals, one has a name that no other day has."""
    with EventLog.open(folder) as log:
        for day in range(days):
            start_s = MIDNIGHT_S + day * DAY_S
            names = {8: "porridge", 13: f"lunch {day}", 19: "rice"}
            meals = [event for hour, name in names.items() for event in meal(start_s + hour * HOUR_S, name)]
            log.append([*reading_events(288, start_s), *meals])
        list(backup.update(log, 10**10))


def spent() -> tuple[float, int]:
    """CPU seconds, and bytes written."""
    used = resource.getrusage(resource.RUSAGE_SELF)
    counts = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
    return used.ru_utime + used.ru_stime, int(counts["wchar"])


def main(folder: Path) -> None:
    for days in (60, 600):
        fill(folder / "data", days)
        with EventLog.open(folder / "data") as log:
            writer, costs = Writer(Config(), log), []
            for start_s in (MIDNIGHT_S + day * DAY_S for day in ERASED_DAYS):
                before = spent()
                writer.execute(EraseCommand(start=start_s, end=start_s + DAY_S))
                costs.append([after - earlier for after, earlier in zip(spent(), before, strict=True)])
        cpu_s, written_bytes = sorted(costs)[len(costs) // 2]
        size_mb = (folder / "data" / "log.sqlite3").stat().st_size / 1e6
        print(f"{days} days, {size_mb:.0f} MB: {cpu_s:.3f} s, {written_bytes / 1e6:.1f} MB written")
        shutil.rmtree(folder / "data")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
