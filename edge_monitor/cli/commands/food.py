"""`food`: a meal's grams from a few words."""

import json
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge_monitor.cli.app import ConfigOption, DataDirOption, app
from edge_monitor.core.errors import InputError

if TYPE_CHECKING:
    from edge_monitor.foods.description import Description, FoodItem, Nutrients

_UNITS = ("g", "g", "g", "g", "kcal")
_NOTHING_COUNTED = {
    "no_food": "No food in that.",
    "not_understood": "Not understood. It reads English, German, French, Spanish, Italian and Portuguese.",
    "too_long": "Too long to be a meal.",
}


@app.command()
def food(
    text: Annotated[
        list[str] | None, typer.Argument(help='What was eaten, such as "2 eggs and a slice of toast".')
    ] = None,
    lines: Annotated[
        Path | None, typer.Option(help="A text file with a meal on each line, in place of TEXT.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object for each meal.")] = False,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Estimate a meal's grams from a few words. Nothing is logged."""
    from edge_monitor.cli.context import has_log, settings
    from edge_monitor.foods.description import Description
    from edge_monitor.foods.reader import MAX_TEXT_CHARS, FoodReader

    if lines and text:
        raise InputError("give TEXT or --lines, not both")
    meals = _lines_of(lines) if lines else [_words_of(text or [], MAX_TEXT_CHARS)]
    configured = settings(config, data_dir)
    reader = FoodReader.load(configured.models.foods)
    with ExitStack() as stack:
        read: Callable[[str], Description] = reader.read
        if has_log(configured):
            from edge_monitor.findings.foods import word_reader
            from edge_monitor.store.log_reader import LogReader

            log = stack.enter_context(LogReader.open(configured.data_dir))
            read = word_reader(configured.models.foods, log).read
        for words in meals:
            description = Description.empty("too_long") if len(words) > MAX_TEXT_CHARS else read(words)
            if as_json:
                print(json.dumps(description.as_json() | {"model": reader.name}, ensure_ascii=False))
            else:
                print(_as_table(description), end="\n\n" if lines else "\n")


def _words_of(text: list[str], most_chars: int) -> str:
    # Bytes that are not UTF-8 reach us as lone surrogates, which JSON cannot carry.
    words = " ".join(text).encode(errors="replace").decode()
    if not words.strip():
        raise InputError('TEXT is empty; say what was eaten, such as "2 eggs and a slice of toast"')
    if len(words) > most_chars:
        raise InputError(f"TEXT has {len(words):,} characters, and the limit is {most_chars:,}")
    return words


def _lines_of(path: Path) -> list[str]:
    """Only a line feed ends a line, so that the answers keep in step with the file."""
    from edge_monitor.core.text import MEGABYTE, read_text

    text = read_text(path, 100 * MEGABYTE)
    return text.removesuffix("\n").split("\n") if text else []


def _as_table(description: "Description") -> str:
    if description.reason:
        return _NOTHING_COUNTED[description.reason]
    rows = [["Food", "Amount", "Carbs", "Protein", "Fat", "Fibre", "Energy", ""]]
    rows += [[_printable(cell) for cell in _row(item)] for item in description.items]
    rows.append(["Total", "", *_cells(description.nutrients), ""])
    pairs = zip(description.ranges, _UNITS, strict=True)
    rows.append(["80% range", "", *(f"{e[0]:.0f}-{e[1]:.0f} {unit}" if e else "" for e, unit in pairs), ""])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            f"{cell:{align}{width}}" for cell, align, width in zip(row, "<<>>>>><", widths, strict=True)
        )
        for row in rows
    ]
    if question := description.question:
        lines.append(_printable(f"{question.text} That would halve the range of the carbohydrate."))
    return "\n".join(map(str.rstrip, lines))


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _cells(nutrients: "Nutrients") -> list[str]:
    pairs = zip(nutrients, _UNITS, strict=True)
    return ["unknown" if amount is None else f"{amount:.0f} {unit}" for amount, unit in pairs]


def _row(item: "FoodItem") -> list[str]:
    if item.status != "known":
        note = "not counted" if item.status == "no_food" else "not understood"
        return [item.text, "", *[""] * len(_UNITS), note]
    amount = f"{item.amount or 'assumed'} ({item.weight_g:.0f} g)" if item.serving else ""
    note = "your own food" if item.own else "your own grams" if item.remembered else ""
    note = f"unknown: {', '.join(item.unknown_words)}" if item.unknown_words else note
    return [item.food, amount, *_cells(item.nutrients), note]
