import io

import numpy as np
import pytest

from aiohops.formats.outputs.json_values import value_at
from aiohops.formats.text import FormatError

DOCUMENT = '{"a": {"b": [1, {"c": 2.5e0}], "x.y": 3, "text": "1.5D+01", "list": [1, 2]}}'


def read(text, key, encoding="utf-8"):
    return value_at(io.BytesIO(text.encode(encoding)), key).value


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_paths(encoding):
    keys = {"a.b.0": 1, "a.b[1].c": 2.5, "a.b.-1.c": 2.5, "a.x.y": 3, "a.text": 15}
    assert {key: read(DOCUMENT, key, encoding) for key in keys} == keys
    assert np.array_equal(read(DOCUMENT, "a.list", encoding), [1, 2])


@pytest.mark.parametrize(
    "text",
    [
        '{"f": 1}\n{"f": 2}\n',
        '{"f": 1} {"f": 2}',
        '{"f": 2}\ndone: {"seconds": 1}',
        '[info] starting\n{\n "f": 2,\n "g":\n{"f": 1}\n}\ndone\n',
    ],
)
def test_the_last_object_counts(text):
    assert read(text, "f") == 2


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('{"f": NaN}', "not a finite number"),
        ('{"f": 1e999}', "not a finite number"),
        ('{"f": null}', "null, not a number"),
        ('{"f": false}', "false, not a number"),
        ('{"f": ""}', "not a number"),
        ('{"f": []}', "a list"),
        ('{"f": [1, null]}', "f.1 is null"),
        ('{"f": {"g": 1}}', "an object"),
        ('{"F": 1}', 'did you mean "F"'),
        ('{"f": 1, "f": 2}', "twice"),
        ('{"f": 1}\n{"g": 2}', "no key"),
        ("""{"f": 1}\n{'f': 2}""", "on a line of its own"),
        ('Result: {\n"f": 2, "parts": [\n {"f": 9},\n {"f": 8}\n]\n}', "on a line of its own"),
        ('{"f": 1}\nfinal: {"f": 2}', "on a line of its own"),
        ('{"f": 1}\n{"f": 2.', "line 2: this is not JSON"),
        ('{"f": 1}\n  {"f": 2.', "line 2: this is not JSON"),
        ('{"f": 1, "g": [\n{"f": 2},', "not JSON"),
        ('{"g": nan, "h": [\n{"f": 2}\n]}', "not JSON"),
        ("[1, 2]", "a list of 2"),
        (" \n", "empty"),
    ],
)
def test_what_is_no_value(text, complaint):
    with pytest.raises(FormatError, match=complaint):
        read(text, "f")
