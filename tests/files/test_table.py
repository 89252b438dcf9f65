import unicodedata

import pytest

from edge_monitor.core.errors import InputError
from edge_monitor.files.meal_log import read_meal_log, read_meals
from edge_monitor.files.table import read_table
from tests.support.files import BERLIN, at, workbook


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return tmp_path / "table.csv"

    return write


@pytest.mark.parametrize(
    "text",
    [
        "sex,fvc_l\nF,3.5\n",
        "Study 1\n\n Sex ;FVC (L);Notes\n;;\nf.;3,5;\nTotal;3,5;\n",
        "fvc_l\tsex\n(litres)\t\n3.5 L\tＦ",
        '```csv\n"sex", "fvc_l"\n"F", "3,5"\n```\n',
    ],
)
def test_one_table_in_many_forms(write, text):
    (row,) = read_table(write(text), ["sex", "fvc_l"], ["age"])
    assert (row.choice("sex", "FM"), row.number("fvc_l"), row.optional_number("age")) == ("F", 3.5, None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sex,litres\nF,3\n", "unknown columns 'sex', 'litres'; expected a header with sex, fvc_l"),
        ("sex,fvc_l\n", "there are no rows"),
        ('sex,fvc_l,notes\nF,3,"two\nlines"\nF,much\n', "line 4: fvc_l is 'much', which is not a number"),
        ("sex,fvc_l\nF,3500 mL\n", "line 2: fvc_l is '3500 mL'"),
        ("sex,fvc_l\nF,n/a\n", "line 2: fvc_l is 'n/a'; expected a number"),
        ('sex,fvc_l\nF,"3,500"\n', "line 2: fvc_l is '3,500', which reads two ways"),
        ("sex,fvc_l\nF,3,5\n", "line 2: more cells than the header"),
        ("sex,fvc_l\nW,3\n", "line 2: sex is 'W'; expected F or M"),
    ],
)
def test_faults_name_the_file_the_line_and_the_value(write, text, message):
    with pytest.raises(InputError, match=rf"table\.csv: {message}"):
        for row in read_table(write(text), ["sex", "fvc_l"]):
            row.choice("sex", "FM")
            row.number("fvc_l")


def test_files_named_on_other_systems(write, tmp_path):
    recording = tmp_path / "day 1" / unicodedata.normalize("NFD", "Zoë.wav")
    recording.parent.mkdir()
    recording.touch()
    present, absent = read_table(write("file\nday 1\\Zoë.wav\ngone.wav\n"), ["file"])
    assert present.file("file") == recording
    with pytest.raises(InputError, match=r"line 3: file is 'gone\.wav', and there is no such file"):
        absent.file("file")


@pytest.mark.parametrize(
    "text",
    [
        "time,name,carbs_g,fat_g\n2025-03-14T12:30:00,Crème brûlée,40.5,\n",
        'Date;Time;Food;Carbs (g)\n14.03.2025;12:30;"Crème\nbrûlée";40,5 g\n',
        "Timestamp,Meal,Carbohydrates\n2025-03-14T11:30Z,\x1b[32mCrème brûlée\x1b[0m,40.5\n",
    ],
)
def test_one_meal_in_many_forms(write, text):
    (meal,) = read_meals(write(text), BERLIN)
    assert meal.time_s == at("2025-03-14 12:30", BERLIN)
    assert (meal.name, meal.carbs_g, meal.fat_g) == ("Crème brûlée", 40.5, None)


def test_meal_times_alone_come_sorted(write):
    meals = read_meals(write("time\nMar 15, 2025 08:00\n2025-03-14 08:00\n2025-03-14 08:00\n"), BERLIN)
    assert [meal.time_s for meal in meals] == [at(f"2025-03-{day} 08:00", BERLIN) for day in (14, 14, 15)]


def test_two_meals_do_not_settle_the_date_order(write):
    path = write("time\n01/03/2025 08:00\n02/03/2025 08:00\n")
    with pytest.raises(InputError, match="--date-order"):
        read_meals(path, BERLIN)
    assert read_meals(path, BERLIN, "mdy")[1].time_s == at("2025-02-03 08:00", BERLIN)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("lunchtime,,", "time is 'lunchtime'"),
        ("2025-03-14 08:00,,-5", "carbs_g is -5; expected 0 to 1000"),
        ("2025-03-14 08:00,Борщ,5", "name is in an unknown encoding"),
    ],
)
def test_a_bad_meal_names_its_line(write, row, message):
    with pytest.raises(InputError, match=f"line 2: {message}"):
        read_meals(write(f"time,name,carbs_g\n{row}\n", "cp1251"), BERLIN)


@pytest.mark.parametrize(("name", "encoding"), [("음식 알약", "cp949"), ("김치", "cp949")])
def test_a_name_in_a_doubtful_code_page_is_never_garbled(write, name, encoding):
    with pytest.raises(InputError, match="save the file as UTF-8"):
        read_meals(write(f"time,name\n2025-03-14 08:00,{name}\n", encoding), BERLIN)


@pytest.mark.parametrize(
    ("text", "ignored"),
    [
        (
            "Day,Time,Group,Food Name,Amount,Sugars (g),Carbs (g),Fat (g),Protein (g)\n"
            "2025-03-14,8:40 AM,Breakfast,Oats,80 g,42,50,5,10\n",
            "'Sugars (g)'",
        ),
        (
            "date,time,logged_food,sodium,total_carb,protein,total_fat\n2025-03-14,08:40:00,Oats,300,50,10,5\n",
            "'sodium'",
        ),
        (
            "meal_ts,meal_type,meal_tag,carbs_g,prot_g,fat_g\n14/03/2025 08:40,Breakfast,Oats,50,10,5\n",
            None,
        ),
        (
            "Datum;Uhrzeit;Mahlzeit;Lebensmittel;KH;Eiweiß (g);Fett\n14.03.2025;08:40;früh;Oats;50;10;5\n",
            None,
        ),
    ],
)
def test_other_apps_headings_are_read_and_the_rest_named(write, text, ignored):
    log = read_meal_log(write(text), BERLIN)
    assert [(m.time_s, m.name, m.carbs_g, m.protein_g, m.fat_g) for m in log.meals] == [
        (at("2025-03-14 08:40", BERLIN), "Oats", 50, 10, 5)
    ]
    assert [each.partition("ignored the columns ")[2] for each in log.ignored] == [ignored] * bool(ignored)


def test_any_number_of_rows_at_one_time_are_entries_even_if_equal(write):
    names = ["egg"] * 30 + ["x" * 2000, "y" * 2001]
    log = read_meal_log(
        write("time,name\n" + "".join(f"2025-03-14 08:00,{name}\n" for name in names)), BERLIN
    )
    assert [meal.name for meal in log.meals] == [name[:2000] for name in names]
    assert (len({meal.id for meal in log.meals}), log.skipped.total()) == (32, 1)


def test_an_entry_keeps_its_id_in_a_longer_log_with_corrected_grams(write):
    (first,) = read_meals(write("id,time,name,carbs\n1,2025-03-14 08:00,Toast,30\n"), BERLIN)
    rows = "1,2025-03-14 08:00,Tea,5\n2,2025-03-14 08:00,Toast,35\n"
    tea, toast = read_meals(write(f"id,time,name,carbs\n{rows}"), BERLIN)
    assert toast.id == first.id != tea.id


@pytest.mark.parametrize("heading", ["participant", "id"])
def test_a_log_of_several_people_needs_one_picked(write, heading):
    rows = "7,2025-03-14 08:00,Toast\n8,2025-03-14 08:05,Tea\n7,2025-03-14 12:00,Soup\n"
    path = write(f"{heading},time,name\n{rows}")
    with pytest.raises(InputError, match=r"holds 2 people.*--person '7'"):
        read_meals(path, BERLIN)
    assert [meal.name for meal in read_meal_log(path, BERLIN, person="8").meals] == ["Tea"]


def test_a_meal_log_in_a_workbook(tmp_path):
    sheets = {
        "About": [["My meals"]],
        "Log": [["time", "name", "carbs"], ["2025-03-14 08:00", "Tea, sweet", 5.5]],
    }
    (tmp_path / "log.xlsx").write_bytes(workbook(sheets))
    assert [(m.name, m.carbs_g) for m in read_meals(tmp_path / "log.xlsx", BERLIN)] == [("Tea, sweet", 5.5)]
