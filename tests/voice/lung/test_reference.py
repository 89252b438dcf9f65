import pytest

from edge_monitor.core.person import Person
from edge_monitor.voice.fvc import reference_fvc


# Computed with pyspiro 1.0.0, whose tables equal the GLI workbook's.
@pytest.mark.parametrize(
    ("sex", "age", "height_cm", "fvc_l", "lower_limit_l"),
    [
        ("M", 30, 175, 4.871, 3.793),
        ("F", 30, 165, 3.684, 2.845),
        ("M", 60, 170, 3.851, 2.897),
        ("F", 60, 160, 2.861, 2.080),
        ("F", 22, 160, 3.377, 2.617),
    ],
)
def test_matches_an_independent_implementation(sex, age, height_cm, fvc_l, lower_limit_l):
    found = reference_fvc(Person(age=age, sex=sex, height_cm=height_cm))
    assert found == (pytest.approx(fvc_l, abs=0.0011), pytest.approx(lower_limit_l, abs=0.0011), None)


def test_interpolates_between_quarter_years():
    younger, between, older = (
        reference_fvc(Person(age=age, sex="M", height_cm=160)).fvc_l for age in (14, 14.1, 14.25)
    )
    assert younger < between < older


@pytest.mark.parametrize(
    ("person", "cause"),
    [(Person(age=30, sex="F"), "height"), (Person(age=96, sex="F", height_cm=160), "age 95")],
)
def test_unknown_is_null_with_a_reason(person, cause):
    found = reference_fvc(person)
    assert found.fvc_l is found.lower_limit_l is None
    assert cause in found.reason
