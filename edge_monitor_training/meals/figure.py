"""Predicted against true grams."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from edge_monitor_training.meals.scores import correlation
from edge_monitor_training.meals.tables import Scatter

_NAMES = ("Carbohydrate", "Protein", "Fat")
_JITTER_G = 0.8


def draw_scatters(scatters: Sequence[Scatter], path: Path) -> None:
    figure = Figure(figsize=(9, 2.7 * len(scatters) + 0.3), layout="constrained")
    jitter = np.random.default_rng(0)  # recipes repeat, so their points would hide each other
    for row, scatter in zip(figure.subfigures(len(scatters), squeeze=False)[:, 0], scatters, strict=True):
        row.suptitle(scatter.title, fontweight="bold", parse_math=False)
        panels = zip(row.subplots(1, 3), _NAMES, scatter.truth.T, scatter.estimates.T, strict=True)
        for axes, name, truth, estimates in panels:
            limits = (0, 1.15 * truth.max(initial=1))
            axes.plot(limits, limits, color="0.6", linewidth=1)
            axes.scatter(
                truth + jitter.normal(0, _JITTER_G, len(truth)), estimates, s=7, alpha=0.3, linewidths=0
            )
            r = correlation(truth, estimates)
            axes.set_title(name if r is None else f"{name}, r = {r:.2f}", fontsize=10)
            axes.set(xlim=limits, ylim=limits, xlabel="true, g", ylabel="predicted, g")
    figure.savefig(path, dpi=80, format="png")
