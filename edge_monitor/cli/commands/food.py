"""`food`, `train foods` and `evaluate foods`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge_monitor.cli.app import ConfigOption, DataDirOption, app, evaluate_app, progress_bar, train_app
from edge_monitor.cli.training import CreditsOption, OutOption, SeedOption
from edge_monitor.core.errors import InputError

if TYPE_CHECKING:
    from edge_monitor.foods.description import Description, FoodItem

DataFolder = Annotated[
    Path,
    typer.Argument(help="Holds foods.csv, and cohorts: folders with a PERSON/meals.csv for each person."),
]


@app.command()
def food(
    text: Annotated[list[str], typer.Argument(help='What was eaten, such as "2 eggs and a slice of toast".')],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Estimate a meal's grams from a few words. Nothing is logged."""
    from edge_monitor.cli.context import has_log, settings
    from edge_monitor.findings.foods import word_reader
    from edge_monitor.foods.reader import MAX_TEXT_CHARS, FoodReader
    from edge_monitor.store.log_reader import LogReader

    # Bytes that are not UTF-8 reach us as lone surrogates, which JSON cannot carry.
    words = " ".join(text).encode(errors="replace").decode()
    if not words.strip():
        raise InputError('TEXT is empty; say what was eaten, such as "2 eggs and a slice of toast"')
    if len(words) > MAX_TEXT_CHARS:
        raise InputError(f"TEXT has {len(words):,} characters, and the limit is {MAX_TEXT_CHARS:,}")
    configured = settings(config, data_dir)
    reader = FoodReader.load(configured.models.foods)
    if has_log(configured):
        with LogReader.open(configured.data_dir) as log:
            description = word_reader(configured, log).read(words)
    else:
        description = reader.read(words)
    if as_json:
        print(json.dumps(description.as_json() | {"model": reader.name}, ensure_ascii=False))
    else:
        print(_as_table(description))


def _as_table(description: "Description") -> str:
    if not description.has_food:
        return "No food in that."
    rows = [["Food", "Amount", "Carbs", "Protein", "Fat", ""]]
    rows += [[_printable(cell) for cell in _row(item)] for item in description.items]
    rows.append(["Total", "", *(f"{grams:.0f} g" for grams in description.grams), ""])
    rows.append(["80% range", "", *(f"{low:.0f}-{high:.0f} g" for low, high in description.intervals), ""])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            f"{cell:{align}{width}}" for cell, align, width in zip(row, "<<>>><", widths, strict=True)
        ).rstrip()
        for row in rows
    )


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _row(item: "FoodItem") -> list[str]:
    if item.status == "no_food":
        return [item.text, "", "", "", "", "not counted"]
    amount = item.amount or "assumed"
    if item.status == "unknown":
        note = "unknown, so a typical portion"
    else:
        amount += f" ({item.weight_g:.0f} g)"
        note = "your own grams" if item.remembered else ""
        note = f"unknown: {', '.join(item.unknown_words)}" if item.unknown_words else note
    return [item.food, amount, *(f"{grams:.0f} g" for grams in item.grams), note]


@train_app.command("foods")
def train_foods(
    folder: DataFolder,
    out: OutOption,
    lexicon: Annotated[
        Path | None, typer.Option(help="A table of everyday foods, in place of the shipped lexicon.csv.")
    ] = None,
    seed: SeedOption = 0,
    credits: CreditsOption = None,
) -> None:
    """Fit the model that reads foods from text. It fetches its teacher from Hugging Face."""
    from edge_monitor.foods.reader import KIND
    from edge_monitor_training.foods import train
    from edge_monitor_training.foods.calibration import read_logs
    from edge_monitor_training.foods.table import TABLE_FILE, read_foods
    from edge_monitor_training.foods.teacher import MiniLM
    from edge_monitor_training.installing import Provenance, require_free

    require_free(out, KIND)
    provenance = Provenance.of(KIND, [folder], credits, seed=seed)
    data = read_foods(folder / TABLE_FILE), train.read_lexicon(lexicon), read_logs(folder)
    with progress_bar("Training") as progress:
        model = train.train_foods(*data, MiniLM(), out, provenance, seed, progress)
    print("Trained. To use the model, put this in the configuration:\n\n[models]")
    print(f"foods = {json.dumps(str(model.path.resolve()), ensure_ascii=False)}")


@evaluate_app.command("foods")
def evaluate_foods(
    folder: DataFolder,
    model: Annotated[
        Path | None, typer.Option(help="A folder that `train foods` wrote. Default: the shipped one.")
    ] = None,
) -> None:
    """Score grams from words alone, with each person left out of the fit in turn."""
    from edge_monitor.foods.reader import FoodReader
    from edge_monitor_training.foods.calibration import Examples, held_out_scores, read_logs

    reader = FoodReader.load(model)
    scores = held_out_scores(reader, Examples(reader, read_logs(folder)))
    print("| Cohort | Grams of | Meals | MAE | MAE of the median | Skill | Inside the 80% interval |")
    print("|---" * 7 + "|")
    for cohort, macros in scores.items():
        for macro, s in macros.items():
            print(
                f"| {cohort} | {macro.removesuffix('_g')} | {s['meals']} | {s['mae_g']} g "
                f"| {s['median_mae_g']} g | {s['skill']:.2f} | {s['coverage']:.0%} |"
            )
