import json

import pytest

from tests.support.cli import run_cli


def test_json_has_the_totals_and_an_item_for_each_food():
    found = json.loads(run_cli("food", "2 eggs, a slice of toast; 30 min walk", "--json").stdout)
    assert [(item["food"], item["known"]) for item in found["items"]] == [
        ("egg", True),
        ("toast", True),
    ]
    assert (found["not_food"], found["unknown_words"]) == (["30 min walk"], [])
    for macro in ("carbs_g", "protein_g", "fat_g", "fibre_g", "energy_kcal"):
        low, high = found[f"{macro}_interval"]
        assert low < found[macro] < high


def test_the_table_needs_no_quotes_and_passes_on_no_control_characters():
    lines = run_cli("food", "100", "g", "rice,", "took\x1b aspirin").stdout.splitlines()
    assert lines[1].split()[:5] == ["rice", "100", "g", "(100", "g)"]
    assert lines[2].split() == ["took", "aspirin", "not", "counted"]


def test_the_wearers_own_grams_are_used(tmp_path):
    where = ("--data-dir", tmp_path / "data")
    run_cli("meal", "log", "--name", "Porridge", "--carbs-g", 61, *where)
    found = json.loads(run_cli("food", "2 bowls of porrige", "--json", *where).stdout)
    assert (found["carbs_g"], found["items"][0]["remembered"]) == (122, True)


@pytest.mark.parametrize(("text", "cause"), [(" ", "is empty"), ("egg " * 501, "limit is 2,000")])
def test_bad_text_is_refused(text, cause):
    assert cause in run_cli("food", text, expect=2).stderr


def test_each_line_gets_one_answer_in_order(tmp_path):
    path = tmp_path / "meals.txt"
    path.write_text(f"100 g rice\r\n\n{'egg ' * 501}\n30 min walk\n200 g\u2028rice", encoding="utf-8-sig")
    printed = run_cli("food", "--lines", path, "--json").stdout
    found = [json.loads(line) for line in printed.rstrip().split("\n")]
    assert [each["reason"] for each in found] == [None, "no_food", "too_long", "no_food", None]
    assert [each["carbs_g"] for each in found] == pytest.approx([28, 0, 0, 0, 56], rel=0.1)
    assert found[0] == json.loads(run_cli("food", "100 g rice", "--json").stdout)


def test_a_file_of_lines_that_cannot_be_read_is_refused(tmp_path):
    path = tmp_path / "meals.txt"
    assert "No such file" in run_cli("food", "--lines", path, expect=2).stderr
    assert "not both" in run_cli("food", "rice", "--lines", path, expect=2).stderr
