"""The paper's two baselines: the median, and support vector regression on statistics of the spectrum."""

from collections.abc import Sequence

import numpy as np
from scipy import stats
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from edge_monitor.core.samples import Samples
from edge_monitor.voice.encoding.mel import Floats
from edge_monitor.voice.lung.fvc import RANGE_DB, mel_power
from edge_monitor_training.fvc.cohort import Cohort, Litres, Split

SVR_BANDS = 20
SVR_COSTS = (0.1, 1, 10)


def predict_median(cohort: Cohort, splits: Sequence[Split]) -> Litres:
    """It has the validation fold's labels too, as the other methods do."""
    predicted_l = np.zeros(len(cohort.recordings))
    for split in splits:
        predicted_l[split.test] = cohort.median_l(np.concatenate([split.train, split.validation]))
    return predicted_l


def spectrum_statistics(vowel: Samples) -> Floats:
    """Seven statistics over time for each band's level, in dB under the vowel's peak."""
    power = mel_power(vowel)
    power = power.reshape(SVR_BANDS, -1, power.shape[1]).sum(axis=1, dtype=np.float64)
    levels_db = 10 * np.log10(power / power.max() + 10 ** (-RANGE_DB / 10))
    statistics = (np.mean, np.median, np.std, stats.skew, stats.kurtosis, np.min, np.max)
    described: Floats = np.nan_to_num(np.concatenate([each(levels_db, axis=1) for each in statistics]))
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
