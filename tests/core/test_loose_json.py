import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_monitor.core.errors import InputError
from edge_monitor.core.loose_json import parse_json
from tests.support.fuzz import json_values


def test_bare_floats_become_null_but_not_inside_strings():
    assert parse_json(rb'{"a": nan, "b": [-inf, -nan], "c": "nan \" inf"}') == {
        "a": None,
        "b": [None, None],
        "c": 'nan " inf',
    }


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_any_unicode_encoding_is_read(encoding):
    assert parse_json('["Käse"]'.encode(encoding)) == ["Käse"]


def test_a_note_in_a_code_page_or_with_a_raw_line_break_does_not_cost_the_rest():
    assert parse_json(b'{"notes": "K\xe4se\n", "carbs": 5}')["carbs"] == 5


@pytest.mark.parametrize("body", [b"[" * 100_000, b"9" * 5000, b"[nan," + b'"\\' * 200_000], ids=len)
def test_hostile_shapes_are_refused(body):
    with pytest.raises(InputError):
        parse_json(body)


@given(json_values, st.integers(0, 40), st.binary(max_size=3) | st.sampled_from([b"nan", b'"', b"\\"]))
def test_a_damaged_body_raises_nothing_but_input_errors(value, position, junk):
    body = json.dumps(value).encode()
    assert json.dumps(parse_json(body)).encode() == body
    with suppress(InputError):
        parse_json(body[:position] + junk + body[position:])
