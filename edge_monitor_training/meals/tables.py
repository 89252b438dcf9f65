"""Results as Markdown tables, which read well in a terminal too, and as plots of predicted against true."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from edge_monitor.glucose.ring import Floats
from edge_monitor_training.meals.scores import Figures, correlation

_COLUMNS = {
    "meals": ("meals", "d"),
    "given": ("given", ".0%"),
    "mae": ("MAE", ".1f"),
    "yardstick_mae": ("yardstick's MAE", ".1f"),
    "skill": ("skill", ".3f"),
    "held": ("held", ".0%"),
    "width": ("width", ".0f"),
    "eaten_before": ("eaten before", ".0%"),
    "suggested": ("in the top three", ".1%"),
    "most_frequent": ("among the three most frequent", ".1%"),
    "found": ("found", ".1%"),
    "false_per_day": ("false a day", ".2f"),
    "median_delay_min": ("median delay, min", ".0f"),
    "carbs_r": ("r C", ".2f"),
    "protein_r": ("r P", ".2f"),
    "fat_r": ("r F", ".2f"),
    "carbs_nrmse": ("NRMSE C", ".2f"),
    "protein_nrmse": ("NRMSE P", ".2f"),
    "fat_nrmse": ("NRMSE F", ".2f"),
    "carbs_mae_g": ("MAE C, g", ".1f"),
}
LEGEND = (
    "Skill is the share by which the mean absolute error (MAE) is below the yardstick's: the median of the\n"
    "same meals for grams, and the mean of the wearer's earlier rises for a forecast. 'held' is the share\n"
    "of true values inside the 80% interval. C, P and F are carbohydrate, protein and fat. r is pooled over\n"
    "people. NRMSE is the root mean square relative error."
)

_NAMES = ("Carbohydrate", "Protein", "Fat")
_JITTER_G = 0.8


class Table(NamedTuple):
    title: str
    rows: dict[str, Figures]
    model: str = ""
    """The kind of model that it measures, if any."""

    def markdown(self) -> str:
        keys = list(dict.fromkeys(key for figures in self.rows.values() for key in figures))
        keys.sort(key=lambda key: list(_COLUMNS).index(key) if key in _COLUMNS else len(_COLUMNS))
        lines = [["", *(_COLUMNS.get(key, (key,))[0] for key in keys)]]
        lines += [
            [name, *(_cell(key, figures.get(key)) for key in keys)] for name, figures in self.rows.items()
        ]
        widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        body = "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)
        return f"## {self.title}\n\n{body}"


class Scatter(NamedTuple):
    """Grams, with a row for each meal."""

    title: str
    truth: Floats
    estimates: Floats


class Results(NamedTuple):
    tables: list[Table]
    scatters: list[Scatter]


def _cell(key: str, value: float | None) -> str:
    return "-" if value is None else format(value, _COLUMNS[key][1] if key in _COLUMNS else ".1f")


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
