"""The table for a terminal, a spreadsheet and a browser. Text that came from a device stays text."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import jinja2
from rich.cells import cell_len

from edge_monitor.core.timestamps import DAY_S, HOUR_S, MINUTE_S, iso_utc
from edge_monitor.findings.glucose import HIGH_MG_DL, LOW_MG_DL
from edge_monitor.outputs import wording
from edge_monitor.study.table import Row, Table

SILENT_AFTER_S = DAY_S


class Column(NamedTuple):
    title: str
    text: Callable[[Row], str]
    is_figure: bool = True
    share: Callable[[Row], float | None] | None = None
    """Drawn as a bar on the page."""


def csv_rows(table: Table) -> Iterator[dict[str, object]]:
    for row in table.rows:
        voice = row.voice
        figures = {
            "glucose_data_percent": _percent(row.glucose_share),
            "mean_mg_dl": row.mean_mg_dl,
            "time_in_range_percent": _percent(row.in_range),
            "meals": row.meals,
            "audio_data_percent": _percent(row.audio_share),
            "monitored_s": voice and voice.monitored_s,
            "phonation_s": voice and voice.phonation_s,
            "cycles": voice and voice.cycles,
            "distance_m": voice and voice.distance_m,
        }
        yield {
            "wearer": row.wearer,
            "status": row.status,
            "last_seen": row.last_seen_s and iso_utc(row.last_seen_s),
            "failing_sources": ", ".join(source.name for source in row.failing),
            **{name: figure and round(figure, 1) for name, figure in figures.items()},
            "from": iso_utc(table.period.start_s),
            "to": iso_utc(round(table.period.end_s)),
        }


def as_text(table: Table, units: str) -> str:
    columns = _columns(table, units)
    columns.append(Column("Failing", lambda row: ", ".join(source.name for source in row.failing), False))
    lines = [[column.title for column in columns]]
    lines += [[_printable(column.text(row)) for column in columns] for row in table.rows]
    widths = [max(map(cell_len, cells)) for cells in zip(*lines, strict=True)]

    def padded(cell: str, width: int, column: Column) -> str:
        space = " " * (width - cell_len(cell))
        return space + cell if column.is_figure else cell + space

    grid = ["  ".join(map(padded, line, widths, columns)).rstrip() for line in lines]
    return "\n".join([_summary(table), "", *grid, *_notices(table)])


def as_html(table: Table, units: str) -> str:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("table.html").render(
        table=table,
        summary=_summary(table),
        columns=_columns(table, units),
        notices=_notices(table),
        is_silent=lambda row: _is_silent(row, table),
        made=f"{table.period.local(table.now_s):%Y-%m-%d %H:%M %Z}",
        target=f"{wording.glucose(LOW_MG_DL, units)} to {wording.glucose(HIGH_MG_DL, units)} {units}",
    )


def _columns(table: Table, units: str) -> list[Column]:
    """Glucose and voice each have their columns only in a study that measures them."""
    columns = [
        Column("Wearer", lambda row: row.wearer, False),
        Column("Last seen", lambda row: _ago(row.last_seen_s, table.now_s), False),
        Column("Status", lambda row: row.status or wording.UNKNOWN, False),
    ]
    has_voice = any(row.voice for row in table.rows)
    if not has_voice or any(row.glucose or row.meals for row in table.rows):
        columns += [
            _share_column("Glucose data", lambda row: row.glucose_share),
            Column(f"Mean {units}", lambda row: wording.glucose(row.mean_mg_dl, units)),
            Column("In range", lambda row: wording.percent(row.in_range, 0)),
            Column("Meals", lambda row: wording.number(row.meals if row.glucose or row.meals else None)),
        ]
    if has_voice:
        columns += [
            _share_column("Audio data", lambda row: row.audio_share),
            Column(
                "Voicing", lambda r: wording.duration(r.voice.phonation_s) if r.voice else wording.UNKNOWN
            ),
            Column("Voiced", lambda row: wording.percent(row.voiced_share, 0)),
        ]
    return columns


def _share_column(title: str, share: Callable[[Row], float | None]) -> Column:
    return Column(title, lambda row: wording.percent(share(row), 0), share=share)


def _summary(table: Table) -> str:
    silent = sum(_is_silent(row, table) for row in table.rows)
    failing = sum(bool(row.failing) for row in table.rows)
    return (
        f"{wording.counted(len(table.rows), 'wearer')}, {wording.date_range(table.period.days)}: "
        f"{silent:,} not seen in the last day, {failing:,} with a failing source."
    )


def _notices(table: Table) -> list[str]:
    left_out = [
        (table.bad_messages, "bad message", "see the table bad_messages"),
        (table.future_events, "event", "dated in the future, so check the clocks"),
    ]
    return [f"Set aside {wording.counted(count, noun)}: {why}." for count, noun, why in left_out if count]


def _is_silent(row: Row, table: Table) -> bool:
    return row.last_seen_s is None or table.now_s - row.last_seen_s > SILENT_AFTER_S


def _ago(time_s: float | None, now_s: float) -> str:
    if time_s is None:
        return "never"
    age_s = max(now_s - time_s, 0)
    if age_s < 2 * HOUR_S:
        return f"{age_s // MINUTE_S:.0f} min ago"
    return f"{age_s // HOUR_S:.0f} h ago" if age_s < 2 * DAY_S else f"{age_s // DAY_S:,.0f} days ago"


def _percent(share: float | None) -> float | None:
    return share and 100 * share


def _printable(text: str) -> str:
    """A terminal would obey control characters."""
    return "".join(letter if letter.isprintable() else "\N{REPLACEMENT CHARACTER}" for letter in text)
