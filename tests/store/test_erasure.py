"""An erased meal leaves no trace in the events of other days."""

from edge_monitor.config import Config
from edge_monitor.core.commands import EraseCommand, MealCommand
from edge_monitor.core.events.meals import MealEstimate
from edge_monitor.core.samples import Reading
from edge_monitor.outputs.mqtt.retained import RetainedEvents
from edge_monitor.runtime.writer import Writer
from edge_monitor.store import backup
from edge_monitor.store.log import EventLog
from tests.support.clock import FakeClock
from tests.support.days import MEAL_HOURS, MIDNIGHT_S, glucose_days
from tests.support.meals import at, pipeline


def test_later_estimates_lose_its_name_and_keep_all_else(tmp_path):
    def later_estimates():
        return [each.model_dump(exclude={"atoms"}) for each in log.read(MealEstimate, at(24))]

    def stored(word):
        return any(word in path.read_bytes() for path in tmp_path.iterdir())

    with EventLog.open(tmp_path) as log:
        running, retained = pipeline(log, FakeClock()), RetainedEvents(log, FakeClock())
        for day, name in enumerate(['"telltale" rösti', "porridge"]):
            for hour in MEAL_HOURS:
                running.apply(MealCommand(meal_time=at(24 * day + hour), name=name, carbs_g=50), at(24 * day))
        running.add_readings(Reading(*each, "phone") for each in glucose_days(3))
        list(backup.update(log, 10**9))
        before = later_estimates()
        *_, naming = (
            each for each in log.records(at(24), types=["meal.estimate"]) if "telltale" in each.json
        )
        retained.note(naming.json.encode())
        assert retained.erased_types() == []

        Writer(Config(), log).execute(EraseCommand(start=MIDNIGHT_S, end=at(24)))
        assert (stored(b"telltale"), later_estimates(), log.unreadable) == (False, before, set())
        assert "porridge" in {atom.name for each in log.read(MealEstimate) for atom in each.atoms}
        assert retained.erased_types() == ["meal.estimate"]
