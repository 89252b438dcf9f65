"""The sparse solver, the smoother, the gAUCs and the ring, each against an independent answer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import make_smoothing_spline
from sklearn.linear_model import Lasso

from edge_monitor.glucose.cleaning import RATE_DRIFT, SENSOR_VARIANCE, kalman_smooth
from edge_monitor.glucose.ring import GlucoseRing
from edge_monitor.meals.response import gauc_kernels
from edge_monitor.meals.sparse import nonnegative_lasso, sparse_code
from tests.support.days import reading_events


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@given(st.integers(0, 1000), st.integers(1, 60), st.sampled_from([0.001, 0.05, 1, 10]))
def test_the_lasso_is_at_least_as_good_as_scikit_learns(seed, count, penalty):
    *atoms, target = np.random.default_rng(seed).normal(0.3, 1, (count + 1, 19)).cumsum(axis=1)
    atoms = np.array([*atoms, atoms[0], np.zeros(19)])

    def objective(weights):
        return ((target - weights @ atoms) ** 2).mean() / 2 + penalty * weights.sum()

    reference = Lasso(penalty, positive=True, fit_intercept=False, tol=1e-12, max_iter=100_000)
    ours, theirs = nonnegative_lasso(atoms, target, penalty), reference.fit(atoms.T, target).coef_
    assert ours.min() >= 0
    assert objective(theirs) * (1 - 1e-3) <= objective(ours) <= objective(theirs) + 1e-8


def test_a_code_recovers_a_mixture_and_sums_to_one():
    atoms = np.random.default_rng(0).normal(size=(6, 19))
    assert sparse_code(atoms, 3 * atoms[1] + atoms[4], 0) == pytest.approx([0, 0.75, 0, 0, 0.25, 0], abs=1e-6)


def test_when_no_atom_is_chosen_the_nearest_stands_in():
    assert sparse_code(np.array([[5.0, 5], [1, 1]]), np.array([-1.0, -1]), 0.1).tolist() == [0, 1]


def test_the_smoother_is_a_cubic_smoothing_spline_and_skips_missing_values():
    rng = np.random.default_rng(0)
    minutes = np.cumsum(rng.uniform(3, 15, 30))
    mg_dl = 100 + 40 * np.sin(minutes / 50) + rng.normal(0, 3, 30)
    known = np.arange(30) % 7 != 3
    wanted = np.linspace(minutes[0], minutes[-1], 50)
    spline = make_smoothing_spline(minutes[known], mg_dl[known], lam=SENSOR_VARIANCE / RATE_DRIFT)
    assert kalman_smooth(minutes, np.where(known, mg_dl, np.nan), wanted) == pytest.approx(
        spline(wanted), abs=0.5
    )


def test_gaucs_are_three_and_five_local_means():
    kernels = gauc_kernels(21)
    assert np.full(21, 7) @ kernels == pytest.approx([7] * 8)
    assert kernels.argmax(axis=0).tolist() == [0, 10, 20, 0, 5, 10, 15, 20]


@given(st.permutations(reading_events(12)))
def test_the_ring_keeps_time_order_and_refuses_repeats(shuffled):
    ring = GlucoseRing(16)
    assert None not in [ring.insert(reading) for reading in shuffled]
    assert ring.insert(shuffled[0]) is None
    assert ring.trace.mg_dl.tolist() == list(range(100, 112))


def test_a_full_ring_sheds_the_oldest():
    ring, events = GlucoseRing(16), reading_events(40)
    for reading in events:
        index = ring.insert(reading)
        assert ring.trace.time_s[index] == reading.time
    assert ring.trace.time_s.tolist() == [reading.time for reading in events[-16:]]
