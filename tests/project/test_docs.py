"""The manual says what the code and the models' manifests say."""

import re
from collections import Counter
from pathlib import Path

import pytest

from edge_monitor.core.commands import REMOTE_COMMANDS
from edge_monitor.core.events.catalog import EVENT_TYPES
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.sources.profiles import DEVICE_KINDS, settings_class
from edge_monitor.sources.settings import DeviceSettings
from tests.support.cli import flags
from tests.support.settings import configuration_keys

CHECKOUT = Path(__file__).parents[2]
PATTERNS = ("README.md", "CHANGELOG.md", "docs/*.md", "models/**/README.md", "device_profiles/README.md")
PAGES = sorted(str(path.relative_to(CHECKOUT)) for each in PATTERNS for path in CHECKOUT.glob(each))
CODE_BLOCK = re.compile(r"^ *```.*?```", re.DOTALL | re.MULTILINE)

FOODS_ROW = "{0[meals]:,} {0[mae]} {0[median_mae]} {0[coverage]:.0%}"
FOUND_ROW = "{0[meals]:,} {0[found]:.1%} {0[false_per_day]:.2f} {0[median_delay_min]:.0f}"
GRAMS_ROW = "{0[meals]:,} {0[mae]} {0[yardstick_mae]}"
FORECAST_ROW = "{0[meals]:,} {0[mae]} {0[yardstick_mae]} {0[skill]:.2f} {0[held]:.0%}"


def row(words, *keys):
    """The same words, for the scores under those keys."""
    return words.replace("{0", "{0" + "".join(f"[{key}]" for key in keys))


def rows(model, table, words, names=None):
    names = names or ModelFolder.open(model).manifest.scores[table]
    return [("docs/meals.md", model, row(words, table, name)) for name in names]


GRAMS = [
    f"{cohort}, {given}: carbohydrate"
    for cohort in ("bigideas", "cgmacros", "uom_t1d", "azt1d")
    for given in ("start given", "start detected")
]
FORECASTS = [f"{cohort}, from grams" for cohort in ("cgmacros", "bigideas", "uom_t1d", "azt1d")]
# A page, a model, and figures from its scores that one row or paragraph must hold, with words to find it by.
FIGURES = [
    *rows("meal-onset", "Meals found", FOUND_ROW),
    *rows("meal-macros", "Grams of the meals that people chose", GRAMS_ROW, GRAMS),
    *rows("meal-forecast", "Forecast of the rise, mg/dL", FORECAST_ROW, FORECASTS),
    *(
        ("docs/foods.md", "foods", row(FOODS_ROW, "words alone, each person left out in turn", cohort, grams))
        for cohort in ("bigideas", "uom_t1d")
        for grams in ("carbs_g", "protein_g", "fat_g")
    ),
    ("docs/voice-models.md", "voice-encoder", "{0[unseen_segments]} segments {0[unseen_speakers]} speakers"),
    ("docs/voice-models.md", "voice-encoder", "{0[autoencoder][mse]:.4f} {0[pca][mse]:.4f}"),
    ("docs/voice.md", "voicing", "singing {0[frame_error_singing]:.1%}"),
    ("docs/voice.md", "voicing", "music {0[music_called_voiced]:.0%}"),
    ("docs/voice.md", "voicing", "neck {0[neck_pitch_agrees]:.1%} {0[neck_voiced_where_air_is]:.0%}"),
    ("docs/voice-models.md", "voice-score", "{0[pairs]} pairs"),
    ("docs/voice-models.md", "voice-score", "auc {0[auc]}"),
    ("docs/voice-models.md", "voice-score", "{0[auc]:.2f} {0[auc_interval][0]:.2f}"),
    ("docs/voice-models.md", "voice-score", "{0[auc]:.2f} {0[accuracy]:.2f} {0[training_auc]:.2f}"),
]


def text(page):
    return (CHECKOUT / page).read_text()


def sections(page):
    """The text under each heading, by its anchor."""
    _, *parts = re.split(r"^#+ (.*)", CODE_BLOCK.sub("", text(page)), flags=re.MULTILINE)
    anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in parts[::2]]
    return dict(zip(anchors, parts[1::2], strict=True))


def passages(words):
    """Each paragraph, row of a table and item of a list."""
    return re.split(r"\n(?=[\n|]|- )", words)


def terms(words):
    return Counter(re.findall(r"-?\d+(?:[.,]\d+)*%?|[a-z]+", words.lower()))


def test_every_link_leads_somewhere():
    broken = []
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text(page)):
            target = (CHECKOUT / page).parent / file if file else CHECKOUT / page
            if not target.exists() or (anchor and anchor not in sections(target)):
                broken.append(f"{page}: {file}#{anchor}")
    assert broken == []


def test_the_readme_leads_to_every_page():
    assert [page for page in PAGES if page.startswith("docs/") and f"({page})" not in text("README.md")] == []


def test_every_command_and_flag_in_the_manual_exists():
    offered, unknown, used = flags(), [], set()
    groups = {name.rpartition(" ")[0] for name in offered}
    for page in PAGES:
        code = "\n".join(
            [*CODE_BLOCK.findall(text(page)), *re.findall(r"`(edge-monitor [^`]*)`", text(page))]
        )
        for line in re.findall(r"^(?: *\$)? *edge-monitor ([a-z][^#|>\n]*)", code, re.MULTILINE):
            words = line.split()
            used.add(name := " ".join(words[: 2 if words[0] in groups else 1]))
            if name not in offered or set(re.findall(r"--[\w-]+", line)) - {"--help", *offered[name]}:
                unknown.append(f"{page}: {line}")
    assert "study collect" in used
    assert unknown == []


@pytest.mark.parametrize("kind", DEVICE_KINDS)
def test_every_key_of_a_device_is_described(kind):
    page = (CHECKOUT / "docs/devices.md").read_text()
    own = settings_class(kind).model_fields.keys() - DeviceSettings.model_fields.keys()
    assert not {key for key in own if f"`{key}`" not in page}


def test_the_manual_lists_every_configuration_key_under_its_table_and_no_other():
    listed = {}
    for anchor, section in sections("docs/configuration.md").items():
        # Keys stand in the first cell of a row, or open an item of a list.
        leads = re.findall(r"^(?:\|[^|]*|- `\w+`)", section, re.MULTILINE)
        if keys := set(re.findall(r"`(\w+)`", " ".join(leads))):
            listed["top" if anchor == "top-level" else anchor] = keys
    # The keys of one kind of device are in devices.md.
    assert listed == configuration_keys() | {"device": {"profile", *DeviceSettings.model_fields}}


@pytest.mark.parametrize("name", [*EVENT_TYPES, *(kind.NAME for kind in REMOTE_COMMANDS)])
def test_every_event_and_command_is_listed(name):
    assert f"`{name}`" in text("docs/mqtt.md")


@pytest.mark.parametrize(("page", "model", "words"), FIGURES)
def test_a_figure_is_the_one_in_the_manifest(page, model, words):
    wanted = terms(words.format(ModelFolder.open(model).manifest.scores))
    assert any(wanted <= terms(passage) for passage in passages(text(page))), wanted


def test_each_figure_of_the_readme_is_in_the_section_that_it_links_to():
    def numbers(words):
        return set(re.findall(r"\d+(?:\.\d+)?", words))

    link = re.compile(r"\[.*?\]\((.*?)#(.*?)\)")
    linked = [each for each in passages(sections("README.md")["how-well-it-works"]) if link.search(each)]
    assert linked
    for passage in linked:
        sources = " ".join(sections(page)[anchor] for page, anchor in link.findall(passage))
        assert numbers(link.sub("", passage)) <= numbers(sources), passage
