"""Errors on unseen people, Wilcoxon tests between methods, and the baselines: the median and an SVR."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats
from scipy.stats import wilcoxon
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from edge_monitor.core.samples import Samples
from edge_monitor.voice.encoder import Float32s
from edge_monitor.voice.fvc import RANGE_DB, mel_power
from edge_monitor.voice.stage import FRAME_S
from edge_monitor_training.fvc.corpus import Cohort, Litres, Split
from edge_monitor_training.fvc.study import Study

SIGNIFICANCE = 0.05
# A network that has learned nothing stays near the median, where a trifling gain can test as significant.
MIN_GAIN = 0.05
FILTER_FFT_POINTS = 1024
SLOW_HZ = 10

Scores = dict[str, Any]

SVR_BANDS = 20
SVR_COSTS = (0.1, 1, 10)


def p_lower(errors_l: Litres, others_l: Litres) -> float:
    """One-sided, on paired errors: how often chance would make these so much lower than the others."""
    if np.array_equal(errors_l, others_l):
        return 1
    return float(f"{wilcoxon(errors_l, others_l, alternative='less').pvalue:.3g}")


def compare(cohort: Cohort, network_l: Litres, rivals_l: Mapping[str, Litres]) -> Scores:
    """`rivals_l` holds `median` at least. The reference FVC joins it if every recording has one."""
    references_l = [one.label.reference_fvc_l for one in cohort.recordings]
    if None not in references_l:
        rivals_l = {**rivals_l, "reference": np.array(references_l)}
    errors_l = cohort.by_subject(np.abs(network_l - cohort.fvc_l))
    baselines = {}
    for name, predicted_l in rivals_l.items():
        others_l = cohort.by_subject(np.abs(predicted_l - cohort.fvc_l))
        baselines[name] = {"mae_l": _litres(others_l.mean()), "p_by_subject": p_lower(errors_l, others_l)}
    median = baselines["median"]
    return {
        "subjects": cohort.subjects,
        "recordings": len(cohort.recordings),
        "mae_l": _litres(errors_l.mean()),
        "beats_median": bool(
            errors_l.mean() <= (1 - MIN_GAIN) * median["mae_l"] and median["p_by_subject"] < SIGNIFICANCE
        ),
        "baselines": baselines,
    }


def score_study(study: Study, rivals_l: Mapping[str, Litres]) -> Scores:
    """`compare`, and the paper's figures: over folds, by filter size, and of the learned filters."""

    def by_fold(predicted_l: Litres) -> Litres:
        return np.array([study.cohort.mae_l(predicted_l[test], test) for _, _, test in study.splits])

    network_l = study.predictions_l(study.chosen)
    scores = compare(study.cohort, network_l, rivals_l)
    for name, predicted_l in rivals_l.items():
        scores["baselines"][name]["p_by_fold"] = p_lower(by_fold(network_l), by_fold(predicted_l))
    search = {}
    for size in study.plan.filter_sizes:
        fits = [found[size] for found in study.fits]
        search[str(size)] = {
            "validation": _over_folds([fitted.validation_mae_l for fitted in fits]),
            "test": _over_folds(by_fold(study.predictions_l(fits)).tolist()),
        }
    return scores | {
        "fold_sd_l": _litres(by_fold(network_l).std(ddof=1)),
        "chosen_filter_sizes": study.chosen_sizes,
        "filter_sizes": search,
        "slow_filter_share": slow_filter_share(
            [fitted.network.get_parameter("layers.0.weight").numpy(force=True) for fitted in study.chosen]
        ),
    }


def slow_filter_share(layers: Sequence[Litres]) -> float:
    """The share of the filters' strongest gains, their top 5%, that answer to changes under 10 Hz.

    Each layer is (filters, bands, frames). Random filters give about 0.2, and low-pass ones 1.
    """
    gains = np.concatenate([np.abs(np.fft.rfft(layer, FILTER_FFT_POINTS)) for layer in layers])
    strong = gains > np.quantile(gains, 0.95, axis=(1, 2), keepdims=True)
    rates_hz = np.fft.rfftfreq(FILTER_FFT_POINTS, FRAME_S)
    return round(float(np.mean(rates_hz[strong.nonzero()[2]] < SLOW_HZ)), 2)


def _over_folds(errors_l: Sequence[float]) -> Scores:
    return {"mae_l": _litres(np.mean(errors_l)), "sd_l": _litres(np.std(errors_l, ddof=1))}


def _litres(value: float | np.floating) -> float:
    return round(float(value), 3)


def predict_median(cohort: Cohort, splits: Sequence[Split]) -> Litres:
    """It has the validation fold's labels too, as the other methods do."""
    predicted_l = np.zeros(len(cohort.recordings))
    for split in splits:
        predicted_l[split.test] = cohort.median_l(np.concatenate([split.train, split.validation]))
    return predicted_l


def spectrum_statistics(vowel: Samples) -> Float32s:
    """Seven statistics over time for each band's level, in dB under the vowel's peak."""
    power = mel_power(vowel)
    power = power.reshape(SVR_BANDS, -1, power.shape[1]).sum(axis=1, dtype=np.float64)
    levels_db = 10 * np.log10(power / power.max() + 10 ** (-RANGE_DB / 10))
    statistics = (np.mean, np.median, np.std, stats.skew, stats.kurtosis, np.min, np.max)
    described: Float32s = np.nan_to_num(np.concatenate([each(levels_db, axis=1) for each in statistics]))
    return described


def predict_svr(cohort: Cohort, splits: Sequence[Split]) -> Litres:
    """Each split takes the cost that does best on its validation fold."""
    described = np.array([spectrum_statistics(one.samples) for one in cohort.recordings])
    predicted_l = np.zeros(len(described))
    for train, validation, test in splits:
        inputs = StandardScaler().fit(described[train]).transform(described)
        weights = cohort.weights[train] / cohort.weights[train].mean()
        models = [SVR(C=cost).fit(inputs[train], cohort.fvc_l[train], weights) for cost in SVR_COSTS]
        errors_l = [cohort.mae_l(model.predict(inputs[validation]), validation) for model in models]
        predicted_l[test] = models[np.argmin(errors_l)].predict(inputs[test])
    return predicted_l
