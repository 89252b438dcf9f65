"""Gathers the readings and food of one table or document, whatever its format.

Dates and units are settled at the end, when all the evidence is in.
"""

from array import array
from collections import Counter
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from edge_monitor.core.errors import InputError
from edge_monitor.core.timestamps import MINUTE_S
from edge_monitor.files import glucose_values as values
from edge_monitor.files.cells import shown
from edge_monitor.files.food import Dated, Food, FoodModel, food_entries
from edge_monitor.files.glucose_series import NO_SENSOR, GlucoseFile, Readings, Sensor
from edge_monitor.files.glucose_values import BOUNDS, Scale, ShownUnit, Unit, Value
from edge_monitor.files.local_time import Floats, choose_passes
from edge_monitor.files.time_column import DateOrder, TimeColumn

MAX_ROWS, MAX_FOODS, MAX_SENSORS = 1_600_000, 100_000, 20_000
FINGER_STICK, STRUCK_OUT = "finger stick", "row marked as deleted or invalid"

Mask = NDArray[np.bool_]

_EARLY_FAULTS_ALLOWED = 10_000
_LONGEST_SENSOR_STEP_S = 31 * MINUTE_S
_MIN_CURVE_READINGS = 12
_UNITS: tuple[Unit | None, ...] = (None, "mg/dL", "mmol/L", "g/L")
_NO_VALUE = Value(np.nan)


class Budget:
    """What all the tables and documents of one file may hold together, so that it fits in a Pi's memory."""

    def __init__(self) -> None:
        self._limits = {
            "rows": MAX_ROWS,
            "rows of food": MAX_FOODS,
            "characters of food": 15_000_000,
            "nutrients": 2 * MAX_FOODS,
            "sensors": MAX_SENSORS,
            "cells": 25_000_000,
        }
        self._left = dict(self._limits)

    def spend(self, where: str, what: str, count: int = 1) -> None:
        self._left[what] -= count
        if self._left[what] < 0:
            raise too_many(where, self._limits[what], what)


class Rows:
    """Add every row, call `settle_times`, leave out what does not belong, and `finish`."""

    def __init__(self, where: str, food_model: FoodModel | None, budget: Budget) -> None:
        self.where, self.food_model, self.budget = where, food_model, budget
        self.times = TimeColumn(where)
        self.skipped: Counter[str] = Counter()
        self.sensor_starts_s: list[float] = []
        self.has_insulin = False
        self._is_reading, self._bounds, self._units = array("B"), array("B"), array("B")
        self._numbers, self._sensor_indexes = array("d"), array("I")
        self._sensors = {NO_SENSOR: 0}
        self._foods: dict[int, Food] = {}
        self._faults = 0
        self._first_fault: str | None = None

    def __len__(self) -> int:
        return len(self._numbers)

    def add(
        self,
        when: str | float,
        line: int,
        value: Value | None = None,
        sensor: Sensor = NO_SENSOR,
        food: Food | None = None,
        zone_cell: str = "",
    ) -> bool:
        """A row with neither a value nor food still shows the order of day and month."""
        if not self.times.add(when, line, zone_cell):
            self.fault("unreadable time", line, str(when))
            return False
        self.budget.spend(self.where, "rows")
        if sensor not in self._sensors:
            self.budget.spend(self.where, "sensors", 1 + len(str(sensor)) // 200)
        if food:
            self.budget.spend(self.where, "rows of food")
            self.budget.spend(self.where, "characters of food", len(food.name or "") + len(food.id))
            self._foods[len(self._numbers)] = food
        self._is_reading.append(value is not None)
        number, bound, unit = value or _NO_VALUE
        self._numbers.append(number)
        self._bounds.append(BOUNDS.index(bound))
        self._units.append(_UNITS.index(unit))
        self._sensor_indexes.append(self._sensors.setdefault(sensor, len(self._sensors)))
        return True

    def fault(self, cause: str, line: int, cell: str) -> None:
        self.skipped[cause] += 1
        self._faults += 1
        self._first_fault = self._first_fault or f"line {line}: {cause}: {shown(cell)}"
        self._check_faults(len(self) + _EARLY_FAULTS_ALLOWED)

    def last_number(self) -> float:
        return self._numbers[-1] if self._numbers else np.nan

    def settle_times(self, zone: ZoneInfo, date_order: DateOrder | None) -> None:
        self._check_faults(len(self))
        self._first, self._second = self.times.passes_s(zone, date_order)
        self.readings: Mask = np.frombuffer(self._is_reading, np.bool_).copy()
        """The rows that still count as readings."""
        self.numbers: Floats = np.frombuffer(self._numbers)
        self.leave_out(np.isnan(self._first), "unreadable time", food_too=True)
        self.leave_out(self._second < self._first, f"time that clocks in {zone.key} skip")

    def sure_times_s(self) -> Floats:
        """NaN for all but readings, and in an hour that clocks repeat."""
        return np.where(self.readings & (self._first == self._second), self._first, np.nan)

    def leave_out(self, rows: Mask, cause: str, *, food_too: bool = False) -> None:
        gone = rows & self.readings
        self.readings &= ~rows
        for row in [row for row in self._foods if food_too and rows[row]]:
            gone[row] = True
            del self._foods[row]
        self.skipped[cause] += int(gone.sum())

    def leave_out_meters(self) -> None:
        """Beside a sensor, a device that gives a few readings a day is a meter."""
        indexes, times_s = np.frombuffer(self._sensor_indexes, np.uint32), self.sure_times_s()
        order = np.argsort(indexes, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(indexes[order])) + 1)
        steady = [indexes[rows[0]] for rows in groups if _keeps_a_sensors_pace(times_s[rows])]
        if steady:
            self.leave_out(~np.isin(indexes, steady), FINGER_STICK)

    def tell_devices_apart(self, codes: NDArray[np.uint16], names: list[str]) -> None:
        self._sensor_indexes = array("I", codes.astype(np.uint32).tobytes())
        self._sensors = {Sensor(device=name): code for code, name in enumerate(names)}

    def finish(self, source: str, unit: Unit | None, scale: Scale, origin: str | None = None) -> GlucoseFile:
        """`unit` is the one asked for. `origin` is that of the food, if not `source`."""
        mg_dl, bounds = self.numbers, np.frombuffer(self._bounds, np.uint8)
        self.written_in = self._convert(unit, scale)
        values.apply_scale(mg_dl, bounds, scale)
        self.leave_out(~((mg_dl >= values.MIN_MG_DL) & (mg_dl <= values.MAX_MG_DL)), "impossible value")

        rows = np.flatnonzero(self.readings)
        times_s = choose_passes(self._first[rows], self._second[rows], mg_dl[rows])
        indexes = np.frombuffer(self._sensor_indexes, np.uint32)[rows]
        readings = Readings(source, times_s, mg_dl[rows], bounds[rows], indexes, list(self._sensors))
        foods: list[Dated] = [(float(self._first[row]), food) for row, food in self._foods.items()]
        meals = food_entries(origin or source, foods, self.skipped, self.food_model)
        shown_in: ShownUnit = "mg/dL" if self.written_in == "g/L" else self.written_in
        return GlucoseFile(
            readings, self.skipped, meals, shown_in, self.sensor_starts_s, has_insulin=self.has_insulin
        )

    def drop_repeated_food(self) -> None:
        """An export lists an entry again for each phone or reader that has it."""
        first_rows = {(self._first[row], food): row for row, food in reversed(self._foods.items())}
        self.skipped["repeated food entry"] += len(self._foods) - len(first_rows)
        self._foods = {row: self._foods[row] for row in sorted(first_rows.values())}

    def drop_filled_down_food(self) -> None:
        """Nobody eats at most of a sensor's readings: such a column is a total, or was filled down."""
        beside = [row for row in self._foods if self.readings[row]]
        if 2 * len(beside) > self.readings.sum() and is_a_sensors_curve(self._first[beside]):
            self.skipped["food that stands beside most readings"] += len(beside)
            self._foods = {row: food for row, food in self._foods.items() if not self.readings[row]}

    def _convert(self, asked: Unit | None, scale: Scale) -> Unit:
        """Put the numbers in mg/dL, and return the unit in which most were written."""
        stated, bounds = np.frombuffer(self._units, np.uint8), np.frombuffer(self._bounds, np.uint8)
        written_in = asked or "mg/dL"
        counts = np.bincount(stated[self.readings], minlength=len(_UNITS))
        for index in np.argsort(counts, kind="stable")[(counts == 0).sum() :]:
            rows = self.readings & (stated == index)
            for code, bound in scale.codes.items():
                coded = rows & (self.numbers == code)
                self.numbers[coded], bounds[coded] = np.nan, BOUNDS.index(bound)
            written_in = values.settle_unit(self.where, self.numbers[rows], _UNITS[index], asked)
            self.numbers[rows] = values.to_mg_dl(self.numbers[rows], written_in)
        return written_in

    def _check_faults(self, allowed: int) -> None:
        # So much damage means a form that we misread, and what is left would be a biased sample.
        if self._faults > allowed:
            raise InputError(f"{self.where}: most rows are unusable, the first on {self._first_fault}")


def _keeps_a_sensors_pace(times_s: Floats) -> bool:
    steps_s = np.diff(np.unique(times_s[~np.isnan(times_s)]))
    return len(steps_s) > 1 and bool(np.median(steps_s) <= _LONGEST_SENSOR_STEP_S)


def is_a_sensors_curve(times_s: Floats) -> bool:
    return int((~np.isnan(times_s)).sum()) >= _MIN_CURVE_READINGS and _keeps_a_sensors_pace(times_s)


class TooLargeError(InputError):
    """It refuses the whole file, whatever its other tables hold."""


def too_many(where: str, most: int, what: str) -> TooLargeError:
    return TooLargeError(f"{where}: holds more than {most:,} {what}, which is the limit; split it")
