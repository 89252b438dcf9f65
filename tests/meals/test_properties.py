"""What must hold for any curve."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge_monitor.core.events.meals import MealEstimate
from edge_monitor.core.timestamps import HOUR_S
from tests.support.meals import Wearer, at, curve, finals, onsets, outside, readings

LENGTH_H = 40
few = settings(max_examples=12)


@st.composite
def days(draw, spacings_min=(5, 15)):
    """Readings with a plain meal, others of any size, and a gap."""
    meals = draw(st.lists(st.tuples(st.floats(12, LENGTH_H), st.floats(15, 120)), max_size=6))
    gap_h, gap_length_h = draw(st.floats(12, LENGTH_H)), draw(st.floats(0, 4))
    whole = readings(
        *curve(LENGTH_H, [7, *meals], draw(st.sampled_from(spacings_min)), draw(st.integers(0, 9)))
    )
    return outside(whole, gap_h, gap_h + gap_length_h)


def taught():
    wearer = Wearer()
    wearer.say(7, meal_time=at(7), carbs_g=90)
    return wearer.knows(20, 33)


def pieces(whole, shares):
    cuts = sorted(int(share * len(whole)) for share in shares)
    return [whole[start:stop] for start, stop in pairwise([0, *cuts, len(whole)])]


@few
@given(days(), st.lists(st.floats(0, 1), min_size=1, max_size=30))
def test_chunk_size_changes_no_event(whole, shares):
    expected, wearer = taught().feed(whole), taught()
    assert finals(expected)
    assert [event for piece in pieces(whole, shares) for event in wearer.feed(piece)] == expected


@few
@given(days(), st.lists(st.floats(0, 1), min_size=1, max_size=8))
def test_restarts_change_no_event(whole, shares):
    expected, wearer = taught().feed(whole), taught()
    assert [event for piece in pieces(whole, shares) for event in wearer.restart().feed(piece)] == expected


@few
@given(days(), st.floats(0.2, 1))
def test_cutting_the_input_short_changes_no_earlier_event(whole, share):
    kept = whole[: int(share * len(whole))]
    assert taught().feed(kept) == [event for event in taught().feed(whole) if event.time <= kept[-1].time]


@few
@given(days(), st.integers(1, 23))
def test_the_clock_hour_does_not_matter(whole, shift_h):
    def told(events, shift_s):
        return [
            event.model_dump(exclude={"time", "meal_time", "meal_id"})
            | {"at": (event.time - shift_s, event.meal_time - shift_s)}
            for event in events
        ]

    shifted = [reading.model_copy(update={"time": reading.time + shift_h * HOUR_S}) for reading in whole]
    assert told(Wearer().feed(shifted), shift_h * HOUR_S) == told(Wearer().feed(whole), 0)


@few
@given(days(), st.randoms(use_true_random=False))
def test_readings_in_any_order_and_twice_make_no_second_meal(whole, random):
    batches = 2 * pieces(whole, [random.random() for _ in range(10)])
    random.shuffle(batches)
    wearer = Wearer()
    for batch in batches:
        wearer.feed(batch)
    times_s = sorted(onset.time for onset in onsets(wearer.events))
    assert sum(at(7) < time_s < at(11) for time_s in times_s) == 1
    assert np.diff(times_s).min(initial=np.inf) >= 1.25 * HOUR_S


@few
@given(days())
def test_intervals_hold_their_estimate_and_atoms_sum_to_one(whole):
    estimates = [e for e in taught().feed(whole) if isinstance(e, MealEstimate) and e.reason is None]
    assert estimates
    for estimate in estimates:
        for macro in ("carbs_g", "protein_g", "fat_g"):
            low, high = getattr(estimate, f"{macro}_interval")
            assert 0 <= low <= getattr(estimate, macro) < high
        assert sum(atom.weight for atom in estimate.atoms) == pytest.approx(1)
        assert {len(atom.curve_mg_dl) for atom in estimate.atoms} == {len(estimate.response_mg_dl)}


@pytest.mark.parametrize("phase_min", range(5))
def test_each_minute_and_every_five_give_the_same_meals(phase_min):
    minutes = readings(*curve(48, [7.5, (13, 45), (19, 90), 32, (37, 50), 43], spacing_min=1))
    dense, sparse = Wearer().feed(minutes), Wearer().feed(minutes[phase_min::5])
    assert len(finals(dense)) == len(finals(sparse)) == 6
    if phase_min == 0:
        assert dense == sparse
    for one, other in zip(finals(dense), finals(sparse), strict=True):
        assert one.meal_time == pytest.approx(other.meal_time, abs=900)
        assert one.carbs_g == pytest.approx(other.carbs_g, abs=12)
