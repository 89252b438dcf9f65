"""CPU time of a year's replay, and of the sparse solver beside scikit-learn's Lasso.

Usage: python -m benchmarks.meals COHORT_DIR
"""

import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from itertools import cycle, islice
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso

from benchmarks.scaling import replay_cost
from edge_monitor.glucose.ring import Floats
from edge_monitor.meals.sparse import nonnegative_lasso
from edge_monitor_training.meals.cohort import CgmRecording, read_cohorts
from edge_monitor_training.meals.papers.responses import responses_of
from tests.support.days import MIDNIGHT_S, write_glucose

YEAR_READINGS = 365 * 288
SAME_OBJECTIVE = 1e-6
"""scikit-learn gets the loosest tolerance at which its mean objective is this close to ours, relatively."""
SOLVES = 60

Solver = Callable[[Floats], Floats]


def replay_year(recordings: list[CgmRecording]) -> None:
    values = islice(cycle(r.mg_dl for recording in recordings for r in recording.readings), YEAR_READINGS)
    with tempfile.TemporaryDirectory() as folder:
        year = write_glucose(
            Path(folder, "year.csv"), [(MIDNIGHT_S + 300 * n, v) for n, v in enumerate(values)]
        )
        print(
            "A year of real 5-minute readings through `replay --json`: {:.1f} s, {:.0f} MB".format(
                *replay_cost(year)
            )
        )


def compare_solvers(atoms: Floats, targets: Floats, penalty: float) -> None:
    def measure(solve: Solver) -> tuple[float, float]:
        """Microseconds for a solve, and the mean objective."""
        times_s = []
        for _ in range(3):
            began_s = time.process_time()
            codes = np.array([solve(target) for target in targets])
            times_s.append(time.process_time() - began_s)
        objective = ((targets - codes @ atoms) ** 2).mean() / 2 + penalty * codes.sum(axis=1).mean()
        return 1e6 * min(times_s) / len(targets), objective

    ours_us, objective = measure(lambda target: nonnegative_lasso(atoms, target, penalty))
    columns = np.asfortranarray(atoms.T)
    for tolerance in 10.0 ** -np.arange(3, 10):
        lasso = Lasso(penalty, positive=True, fit_intercept=False, tol=tolerance, max_iter=100_000)
        theirs_us, reached = measure(lambda target, lasso=lasso: lasso.fit(columns, target).coef_)
        if reached <= objective * (1 + SAME_OBJECTIVE):
            break
    print(
        f"{len(atoms)} atoms, lambda {penalty}: {ours_us:.0f} us against {theirs_us:.0f} us "
        f"({theirs_us / ours_us:.1f} times), objectives {objective:.5f} and {reached:.5f}"
    )


def main(folder: Path) -> None:
    recordings = [each for each in read_cohorts([folder], ZoneInfo("UTC")) if each.sensor == "dexcom"]
    responses = responses_of(recordings, 180)
    assert responses is not None
    curves = responses.raw_mg_dl - responses.baselines_mg_dl[:, None]
    warnings.simplefilter("ignore", ConvergenceWarning)
    for count in (64, len(curves) - SOLVES):
        for penalty in (5, 15):
            compare_solvers(curves[-count:], curves[:SOLVES], penalty)
    replay_year(recordings)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
