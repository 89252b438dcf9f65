"""Whatever is edited, undone, sent again or noticed, the diary is that of the survivors logged afresh."""

import os
from dataclasses import dataclass, replace
from functools import cache
from itertools import count, zip_longest

from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from edge_monitor.core.errors import InputError
from edge_monitor.core.events.meals import MealOnset
from edge_monitor.core.samples import FoodEntry
from edge_monitor.findings.diary import diary
from tests.support.meals import Wearer, at, curve, inside, onsets, readings

READINGS = readings(*curve(13, (3, 5.5, 9)))
WORN_H = (5.5, 6.5, 9, 10, 13)
# Each origin has foods and grams of its own, so that no two take one entry for the same.
FOODS = {
    "wearer": (["2 slices of pizza", "4 slices of pizza", "an apple"], [12.0, 50.0]),
    "phone": (["rice", "cola"], [30.0, 60.0]),
    "export": (["toast", "milk"], [20.0, 70.0]),
}
PARTS_H = [(0, 2, 4), (4, 7, 11), (0, 6, 24)]
"""When each begins, is listed, and ends. They hold one rise, two in the end, and all."""
SLICES = {"2 slices of pizza": 2, "4 slices of pizza": 4}
names = st.sampled_from([name for foods, _ in FOODS.values() for name in foods])
picks = st.integers(0, 10**6)


@dataclass(frozen=True)
class Food:
    time_s: float
    name: str | None
    carbs_g: float | None
    timed: bool = True
    said: str = "log"
    deleted: bool = False
    between_s: tuple | None = None

    def renamed(self, name):
        if self.name in (None, name) or self.carbs_g is None:
            return replace(self, name=name)
        same_food = self.name in SLICES and name in SLICES
        return replace(
            self, name=name, carbs_g=self.carbs_g * SLICES[name] / SLICES[self.name] if same_food else None
        )


@cache
def only_worn(worn_h):
    given = inside(READINGS, 0, worn_h)
    return [*given, *Wearer().feed(given)]


def shown(wearer):
    return [
        (
            (row.meal_time, row.between_s),
            sorted((row.name or "").split(", ")),
            sorted(zip((entry.name or "" for entry in row.entries), map(str, row.entry_grams), strict=True)),
            (row.carbs, row.protein, row.fat, row.rise),
            row.forecast and (row.forecast.rise_mg_dl_interval, row.forecast.carbs_g),
        )
        for row in diary(wearer.log, 0, at(24))
    ]


def key_of(entry):
    return entry.origin, entry.id


def as_entry(food, number):
    return FoodEntry("diary", str(number), food.time_s, food.name, food.carbs_g, between_s=food.between_s)


class Edits(RuleBasedStateMachine):
    """The model is `facts`: a Food for each entry's key, and a verdict for each rise's start."""

    def __init__(self):
        super().__init__()
        self.wearer, self.worn_h, self.numbers = Wearer(), WORN_H[0], count()
        self.wearer.log.append(only_worn(self.worn_h))
        self.wearer.restart()
        self.facts, self.sent, self.edits, self.compared = {}, {}, [], None

    @initialize(random=st.randoms(use_true_random=True), data=st.data())
    def begin(self, random, data):
        self.random = random
        self.add(data)
        self.app_sends(data, "phone", [0, 1])

    @property
    def rows(self):
        return diary(self.wearer.log, 0, at(24))

    @property
    def rises_s(self):
        return {onset.meal_id: onset.meal_time for onset in self.wearer.log.read(MealOnset)}

    def some_time_s(self, data):
        return at(self.worn_h) - 600 * data.draw(st.integers(1, round(6 * (self.worn_h - 2))))

    def some_food(self, data, origin):
        foods, grams = FOODS[origin]
        name = data.draw(st.sampled_from([*foods, None]))
        return name, data.draw(st.sampled_from([None, *grams] if name else grams))

    def some_row(self, pick):
        return self.rows[pick % len(self.rows)]

    def some_entry(self, pick):
        entries = [entry for row in self.rows for entry in row.entries]
        return entries[pick % len(entries)] if entries else None

    def edit(self, action, expected, **fields):
        """`expected` takes the note, and gives the facts that the edit should change."""
        command = {"action": action, "edit_id": f"edit {next(self.numbers)}", **fields}
        rows = self.rows
        note = self.wearer.say(self.worn_h, **command)[0]
        after = {key: fact for key, fact in expected(note).items() if fact != self.facts.get(key)}
        self.edits.append((command, {key: self.facts.get(key) for key in after}, after, dict(self.sent)))
        self.facts |= after
        if self.random.random() < 0.2:
            self.take_back(*self.edits[-1])
            assert [(row.meal_time, row.status, row.entries) for row in self.rows] == [
                (row.meal_time, row.status, row.entries) for row in rows
            ]

    def take_back(self, command, before, after, sent):
        self.wearer.say(self.worn_h, "undo", edit_id=command["edit_id"])
        # What an app has since changed of a deleted entry is applied to it as it comes back.
        deleted = [key for key, fact in after.items() if key in sent and fact.deleted]
        assert all(self.facts[key].deleted for key in deleted)
        assert all(self.facts.get(key) == after[key] for key in after if key not in deleted)
        self.facts |= before
        for key in deleted:
            self.wearer.send(self.sent[key], now_h=self.worn_h)
            self.follow(self.sent[key], sent[key])
        before.clear()
        after.clear()

    def of(self, row, **changes):
        return {key_of(entry): replace(self.facts[key_of(entry)], **changes) for entry in row.entries}

    def on_rise(self, row, verdict):
        return {self.rises_s[row.meal_id]: verdict} if row.meal_id in self.rises_s else {}

    @rule(data=st.data())
    def add(self, data):
        key, food = (
            ("wearer", str(next(self.numbers))),
            Food(self.some_time_s(data), *self.some_food(data, "wearer")),
        )
        fields = {"entry_id": key[1], "meal_time": food.time_s, "name": food.name, "carbs_g": food.carbs_g}
        self.edit("log", lambda _: {key: food}, **fields)

    @precondition(lambda self: self.rows)
    @rule(data=st.data(), pick=picks)
    def add_to_a_meal(self, data, pick):
        row, key = self.some_row(pick), ("wearer", str(next(self.numbers)))
        timed = any(food.timed for food in self.of(row).values())
        food = Food(row.meal_time, *self.some_food(data, "wearer"), timed=timed, between_s=row.between_s)
        fields = {"meal_id": row.meal_id, "entry_id": key[1], "name": food.name, "carbs_g": food.carbs_g}
        self.edit("log", lambda _: {key: food}, **fields)

    @rule(data=st.data(), pick=picks, name=names, what=st.sampled_from(["name", "grams", "time", "delete"]))
    def edit_an_entry(self, data, pick, name, what):
        if not (entry := self.some_entry(pick)):
            return
        food, time_s = replace(self.facts[key_of(entry)], said="correct"), self.some_time_s(data)
        fields, food = {
            "name": ({"name": name}, food.renamed(name)),
            "grams": ({"carbs_g": 44}, replace(food, carbs_g=44)),
            "time": ({"meal_time": time_s}, replace(food, time_s=time_s, timed=True)),
            "delete": ({}, replace(food, deleted=True)),
        }[what]
        which = {"origin": entry.origin, "entry_id": entry.id}
        self.edit("correct" if fields else "delete", lambda _: {key_of(entry): food}, **which, **fields)

    @precondition(lambda self: self.rows)
    @rule(pick=picks, name=names)
    def name_a_meal(self, pick, name):
        row = self.some_row(pick)

        def expected(note):
            if not (foods := self.of(row, said="correct")):
                return {key_of(note.entries[0]): Food(row.meal_time, name, None, timed=False, said="correct")}
            named = [key for key, food in foods.items() if food.name] or list(foods)[:1]
            same = [key for key in named if foods[key].name == name]
            first = (same or [key for key in named if key[0] == "wearer"] or named)[0]
            if same or len(named) == 1:
                food = foods[first].renamed(name)
            else:
                # Pizza that stays keeps a share of the grams, which depends on the reader's estimates.
                stays = name in SLICES and any(foods[key].name in SLICES for key in named)
                kept = next(entry for entry in note.entries if key_of(entry) == first)
                food = replace(foods[named[0]], name=name, carbs_g=kept.carbs_g if stays else None)
            return foods | {key: replace(foods[key], deleted=True) for key in named} | {first: food}

        self.edit("correct", expected, meal_id=row.meal_id, name=name)

    @precondition(lambda self: self.rows)
    @rule(pick=picks, total_g=st.sampled_from([10, 150]))
    def give_a_total(self, pick, total_g):
        row = self.some_row(pick)

        def expected(note):
            shares = {key_of(entry): entry.carbs_g for entry in note.entries if not entry.deleted}
            assert round(sum(filter(None, shares.values())), 3) == total_g
            blank = Food(row.meal_time, None, None, timed=False, said="correct")
            foods = self.of(row, said="correct") or dict.fromkeys(shares, blank)
            return {key: replace(food, carbs_g=shares[key]) for key, food in foods.items()}

        self.edit("correct", expected, meal_id=row.meal_id, carbs_g=total_g)

    @precondition(lambda self: self.rows)
    @rule(data=st.data(), pick=picks)
    def move_a_meal(self, data, pick):
        row, start_s = self.some_row(pick), min(self.some_time_s(data), at(self.worn_h - 0.6))

        def expected(note):
            foods = self.of(row, said="correct")
            moved = {
                key: replace(food, time_s=start_s + food.timed * (food.time_s - row.meal_time), timed=True)
                for key, food in foods.items()
            }
            new = (key_of(entry) for entry in note.entries if not self.facts.get(key_of(entry)))
            return moved or {next(new): Food(start_s, None, None, said="correct")}

        self.edit("correct", expected, meal_id=row.meal_id, meal_time=start_s)

    @precondition(lambda self: self.rows)
    @rule(pick=picks, action=st.sampled_from(["confirm", "reject", "delete"]))
    def judge_a_meal(self, pick, action):
        row = self.some_row(pick)
        facts = {
            "confirm": self.of(row, said="confirm") or self.on_rise(row, "confirm"),
            "reject": self.of(row, said="reject") | self.on_rise(row, "reject"),
            "delete": self.of(row, said="correct", deleted=True) | self.on_rise(row, "reject"),
        }[action]
        self.edit(action, lambda _: facts, meal_id=row.meal_id)

    @precondition(lambda self: self.edits)
    @rule(back=st.integers(0, 3))
    def undo(self, back):
        try:
            self.take_back(*self.edits[-1 - back % len(self.edits)])
        except InputError as error:
            assert "has changed since" in str(error)

    @precondition(lambda self: self.edits)
    @rule(pick=picks)
    def the_page_sends_an_edit_again(self, pick):
        before = list(self.wearer.log.records())
        self.wearer.say(self.worn_h, **self.edits[pick % len(self.edits)][0])
        assert list(self.wearer.log.records()) == before

    @rule(
        data=st.data(),
        origin=st.sampled_from(["phone", "export"]),
        ids=st.lists(st.integers(0, 2), min_size=1, unique=True),
    )
    def app_sends(self, data, origin, ids):
        """New entries or edited ones."""
        entries = [
            FoodEntry(origin, str(n), self.some_time_s(data), *self.some_food(data, origin)) for n in ids
        ]
        self.wearer.send(*entries, now_h=self.worn_h)
        for entry in entries:
            self.follow(entry, self.sent.get(key_of(entry)))

    def follow(self, entry, before):
        key, fields = key_of(entry), {name: getattr(entry, name) for name in ("time_s", "name", "carbs_g")}
        if before is None:
            self.facts[key] = Food(**fields)
        elif changes := {name: value for name, value in fields.items() if value != getattr(before, name)}:
            self.facts[key] = replace(self.facts[key], **changes, said="log")
        self.sent[key] = entry

    @rule(data=st.data(), part_h=st.sampled_from(PARTS_H))
    def a_diary_gives_only_the_part_of_the_day(self, data, part_h):
        first_s, time_s, end_s = map(at, part_h)
        food = Food(time_s, *self.some_food(data, "export"), timed=False, between_s=(first_s, end_s))
        entry = as_entry(food, next(self.numbers))
        self.wearer.send(entry, now_h=self.worn_h)
        self.facts[key_of(entry)], self.sent[key_of(entry)] = food, entry

    @precondition(lambda self: self.sent)
    @rule()
    def apps_send_everything_again(self):
        assert self.wearer.send(*self.sent.values(), now_h=self.worn_h) == []

    @precondition(lambda self: self.sent)
    @rule(pick=picks)
    def an_app_deletes(self, pick):
        key = list(self.sent)[pick % len(self.sent)]
        self.wearer.withdraw(*key, now_h=self.worn_h)
        del self.sent[key], self.facts[key]

    @precondition(lambda self: self.worn_h < WORN_H[-1])
    @rule()
    def readings_come(self):
        until_h = WORN_H[WORN_H.index(self.worn_h) + 1]
        self.wearer.feed(inside(READINGS, self.worn_h, until_h))
        self.worn_h = until_h

    @rule()
    def restart(self):
        self.wearer.restart()

    @invariant()
    def it_is_the_diary_of_the_survivors(self):
        foods = {
            key: food
            for key, food in self.facts.items()
            if isinstance(food, Food) and not food.deleted and food.said != "reject"
        }
        held = {
            key_of(e): (e.time, e.name, e.carbs_g, e.time_known) for row in self.rows for e in row.entries
        }
        assert held == {
            key: (each.time_s, each.name, each.carbs_g, each.timed) for key, each in foods.items()
        }
        assert len(held) == sum(len(row.entries) for row in self.rows)
        assert not any(row.rise or row.forecast for row in self.rows if row.between_s)
        # No command logs an entry without a time for a rejected rise, though an undo can leave one.
        if all(
            food.timed or food.between_s or self.facts.get(food.time_s) != "reject" for food in foods.values()
        ):
            if self.compared != (self.facts, self.worn_h):
                self.compared = dict(self.facts), self.worn_h
                self.fresh = shown(self.afresh(list(foods.values())))
            for row, fresh in zip_longest(shown(self.wearer), self.fresh):
                assert row == fresh, f"\n{row}\n{fresh}"

    def afresh(self, foods):
        fresh, now_h = Wearer(), self.worn_h
        fresh.log.append(events := only_worn(now_h))
        fresh.restart()
        rises = {onset.meal_time: onset.meal_id for onset in onsets(events)}
        for start_s, meal_id in rises.items():
            if verdict := self.facts.get(start_s):
                fresh.say(now_h, verdict, meal_id=meal_id)
        self.random.shuffle(foods)
        for number, food in sorted(enumerate(foods), key=lambda each: each[1].timed):
            if food.between_s and not food.timed:
                fresh.send(as_entry(food, number), now_h=now_h)
                continue
            when = {"meal_time": food.time_s} if food.timed else {"meal_id": rises[food.time_s]}
            fresh.say(now_h, entry_id=str(number), name=food.name, carbs_g=food.carbs_g, **when)
        for row in diary(fresh.log, 0, at(24)):
            said = {foods[int(entry.id)].said for entry in row.entries}
            if "confirm" in said and "correct" not in said:
                fresh.say(now_h, "confirm", meal_id=row.meal_id)
        return fresh


TestEdits = Edits.TestCase
# Shrinking a failure takes minutes.
TestEdits.settings = settings(
    max_examples=int(os.environ.get("DIARY_EXAMPLES", "6")), stateful_step_count=15, phases=[Phase.generate]
)
