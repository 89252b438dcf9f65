"""Lung events in words."""

from collections.abc import Iterator
from datetime import datetime

from edge_monitor.config import Config
from edge_monitor.core.events.lung import LungCheck, LungSpirometry, LungTrend, LungTry
from edge_monitor.store.lung_audio import kept_path

LABEL_WIDTH = 16
COMPARED = {
    "shorter": "shorter than usual for you",
    "usual": "within your usual range",
    "longer": "longer than usual for you",
}


def describe_check(check: LungCheck) -> str:
    rows = [f"{label:<{LABEL_WIDTH}}{text}" for label, text in _rows(check)]
    if not check.accepted:
        return "\n".join([f"Refused. {check.reason}", *rows])
    return "\n".join([*rows, "", *filter(None, [check.reason]), "Not a medical device, and not a diagnosis."])


def describe_reading(reading: LungSpirometry, config: Config) -> str:
    when = datetime.fromtimestamp(reading.check_time, config.zone)
    attached = f"Attached {reading.fvc_l:g} L to the lung check of {when:%Y-%m-%d %H:%M}."
    if kept_path(config.data_dir, reading.check_time).is_file():
        return f"{attached} `edge-monitor export` writes it, with its audio, as training data."
    return f"{attached} Its audio was not kept: to collect training data, set keep_audio = true under [lung]."


def _rows(check: LungCheck) -> Iterator[tuple[str, str]]:
    if check.accepted:
        yield "Phonation time", f"{'at least ' * check.cut_off}{check.phonation_s:.1f} s"
        yield "Pitch", f"{check.f0_hz:.0f} Hz"
        yield "Steadiness", f"pitch SD {check.pitch_sd_semitones} semitones, level SD {check.level_sd_db} dB"
    if len(check.tries) > check.accepted:
        yield "Tries", ", ".join(map(_try, check.tries))
    if check.trend:
        yield "Trend", _trend(check.trend)
    if check.fvc_l is not None:
        yield "Estimated FVC", f"{check.fvc_l} L, typically off by {check.fvc_error_l} L ({check.model})"
    if check.reference_fvc_l is not None:
        expected = f"{check.reference_fvc_l:.2f} L, lower limit {check.reference_fvc_lower_limit_l:.2f} L"
        yield "Reference FVC", f"{expected} (GLI Global, from age, sex and height; not a measurement)"


def _try(one: LungTry) -> str:
    return f"{one.phonation_s:.1f} s" + (f" ({one.refusal.replace('_', ' ')})" if one.refusal else "")


def _trend(trend: LungTrend) -> str:
    checks = "1 earlier check" if trend.earlier_checks == 1 else f"{trend.earlier_checks} earlier checks"
    parts = [f"{trend.change_s:+.1f} s against {trend.usual_phonation_s:.1f} s over {checks}"]
    if trend.compared:
        parts.append(COMPARED[trend.compared])
    if trend.slope_s_per_month is not None:
        parts.append(f"{trend.slope_s_per_month:+.1f} s a month")
    return "; ".join(parts)
