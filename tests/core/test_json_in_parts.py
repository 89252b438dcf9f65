import json

import pytest

from edge_monitor.core.errors import InputError
from edge_monitor.core.loose_json import PART_BYTES, parse_json, parse_json_in_parts

ITEMS = [{"n": n, "text": 'a "}], \\' * 40, "more": [{"é": "🍕"}]} for n in range(6000)]
LONG = json.dumps(ITEMS).encode()


@pytest.mark.parametrize("indent", [None, 2])
def test_a_long_list_is_read_in_parts(indent):
    parts = list(parse_json_in_parts(json.dumps(ITEMS, indent=indent, ensure_ascii=False).encode() + b"\n"))
    assert len(parts) > 2
    assert [item for part in parts for item in part] == ITEMS


TOO_MUCH = {
    "one huge object": b"{" + b'"a":1,' * PART_BYTES + b'"b":1}',
    "a huge string": b'[{"a":"' + b"x" * PART_BYTES + b'"}]',
    "small values": b"[" + b"1," * PART_BYTES + b"1]",
    "deep nesting": b"[" * PART_BYTES + b"]" * PART_BYTES,
    "cut short": LONG[:-1],
    "two lists": LONG + LONG,
}


@pytest.mark.parametrize("body", TOO_MUCH.values(), ids=TOO_MUCH)
def test_what_cannot_be_read_in_parts_is_refused(body):
    with pytest.raises(InputError):
        list(parse_json_in_parts(body))


def test_a_reply_of_tiny_objects_is_refused_unread():
    with pytest.raises(InputError, match="at most"):
        parse_json(b"[" + b"{}," * PART_BYTES + b"{}]")
