"""Sparse coding: a response as a few dictionary meals, whose macronutrients carry over."""

from dataclasses import dataclass

import numpy as np

from edge_monitor.glucose.ring import Floats

_TOLERANCE = 1e-9
_RIDGE = 1e-11
"""Keeps the system solvable when the chosen atoms are linearly dependent."""
_ANCHOR = 5.0
"""One more point, the same on every curve, keeps the weights' sum near one. Without it a small response is
coded as a fraction of a large atom, and normalising the weights gives it that atom's grams."""


def nonnegative_lasso(atoms: Floats, target: Floats, penalty: float) -> Floats:
    """The w >= 0 that minimises `mean((target - w @ atoms)**2) / 2 + penalty * sum(w)`.

    That is scikit-learn's `Lasso(penalty, positive=True, fit_intercept=False)`. Responses are much alike,
    which makes coordinate descent crawl; this active-set method, after Lawson and Hanson, is exact
    within a few small solves.
    """
    pull = atoms @ target - penalty * len(target)
    tolerance = _TOLERANCE * max(1.0, float(target @ target))
    chosen = np.empty(0, dtype=np.intp)
    weights = np.empty(0)
    gradient = pull
    for _ in range(3 * len(atoms)):
        best = gradient.argmax()
        if gradient[best] <= tolerance:
            break
        chosen, weights = np.concatenate([chosen, [best]]), np.concatenate([weights, [0.0]])
        while True:
            active = atoms[chosen]
            gram = active @ active.T
            gram.flat[:: len(chosen) + 1] *= 1 + _RIDGE
            free = np.linalg.solve(gram, pull[chosen])
            if min(free.tolist(), default=0) >= 0:
                break
            # Go towards the unconstrained optimum until a weight reaches zero, and let that atom go.
            blocked = (free < 0).nonzero()[0]
            reach = weights[blocked] / (weights[blocked] - free[blocked])
            kept = np.arange(len(chosen)) != blocked[reach.argmin()]
            chosen, weights = chosen[kept], (weights + reach.min() * (free - weights))[kept]
        weights = free
        gradient = pull - atoms @ (weights @ active)
        gradient[chosen] = 0
    code = np.zeros(len(atoms))
    code[chosen] = weights
    return code


def sparse_code(atoms: Floats, target: Floats, penalty: float) -> Floats:
    """Weights that sum to one. If the Lasso chooses no atom, the nearest stands in."""
    code = nonnegative_lasso(atoms, target, penalty)
    if not code.any():
        code[((atoms - target) ** 2).sum(axis=1).argmin()] = 1
    weights: Floats = code / code.sum()
    return weights


@dataclass(frozen=True)
class Dictionary:
    """One atom to a row."""

    shapes: Floats
    grams: Floats

    def __add__(self, other: "Dictionary") -> "Dictionary":
        return Dictionary(np.vstack([self.shapes, other.shapes]), np.vstack([self.grams, other.grams]))

    def code(self, shape: Floats, penalty: float, carbs_g: float | None = None) -> Floats:
        """Code a response, or the beginning of one. Given carbohydrate, the blend has that too."""
        atoms = np.column_stack([self.shapes[:, : len(shape)], np.full(len(self.shapes), _ANCHOR)])
        target = np.append(shape, _ANCHOR)
        if carbs_g is not None:
            atoms, target = np.column_stack([atoms, self.grams[:, 0] - carbs_g]), np.append(target, 0)
        return sparse_code(atoms, target, penalty)

    def estimate(self, shape: Floats, penalties: Floats) -> Floats:
        """Each macronutrient from the code of its own penalty."""
        grams = {penalty: self.code(shape, penalty) @ self.grams for penalty in set(penalties.tolist())}
        return np.array([grams[penalty][macro] for macro, penalty in enumerate(penalties.tolist())])
