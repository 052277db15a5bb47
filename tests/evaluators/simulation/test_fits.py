import io

import numpy as np
import pytest

from aiohops import solve_file
from aiohops.evaluators.simulation.fits import read_interpolated
from aiohops.formats.text import FormatError
from tests.studies import study, write

LINE = """awk 'BEGIN {
    print "t v"; for (t = 0; t <= 4; t++) printf "%d %.17g\\n", t, {{ x }} + {{ y }} * t
}' """


def at(abscissae, rows):
    text = "t v\n" + "".join(f"{t!r} {v!r}\n" for t, v in rows)
    stream = io.BufferedReader(io.BytesIO(text.encode()))
    return read_interpolated(stream, "t", "v", None, np.array(abscissae)).value.tolist()


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [3, 2, 1, 0], [2, 0, 3, 1], [0, 1, 1, 2, 1, 3]])
def test_rows_in_any_order(order):
    assert at([2.5, 0, 2.5, 3], [(t, t * t) for t in order]) == [6.5, 0, 6.5, 9]


def test_a_step_and_a_last_row_that_rounding_left_short():
    assert at([0.5, 1.5], [(0, 0), (1, 0), (1, 5), (2, 5)]) == [0, 5]
    assert at([1], [(0, 0), (0.9999999999999, 2)]) == [2]


@pytest.mark.parametrize(
    ("abscissae", "rows", "complaint"),
    [
        ([0, 2.001], [(0, 0), (2, 1)], "outside the simulated range, t from 0 to 2"),
        ([-1], [(0, 0), (2, 1)], "outside"),
        ([1], [(0, 0), (1, 0), (1, 5), (2, 5)], "has 1 twice"),
        ([0.5], [(0, 0), (1, 1), (0, 2), (1, 3)], "has 0 twice"),
        ([1], [*((t, 0) for t in range(6)), *((4.5 - t, 1) for t in range(5))], "two branches"),
    ],
)
def test_what_cannot_be_interpolated(abscissae, rows, complaint):
    with pytest.raises(FormatError, match=complaint):
        at(abscissae, rows)


async def test_a_weighted_fit_agrees_with_numpy():
    t, v, sigma = [3.5, 0.5, 2, 2], [4.4, 1.6, 3.1, 2.8], [0.1, 0.2, 0.4, 0.1]
    rows = "".join(f"{a};{b};{c}\n" for a, b, c in zip(t, v, sigma, strict=True))
    write("data/m.csv", f"\ufeffTest 7\nZeit;U;s\n{rows.replace('.', ',')}4;;\n")
    fit = '{ file = "data/m.csv", column = "U", along = ["t", "Zeit"], sigma = "s" }'
    study(command=LINE, outputs=f'v = {{ column = "v", fit = {fit} }}', run="")
    with pytest.warns(
        UserWarning, match="m.csv:7: column 'U' is empty here; the fit uses the other 4"
    ):
        result = await solve_file("study.toml")
    (slope, offset), covariance = np.polyfit(t, v, 1, w=1 / np.array(sigma), cov=True)
    assert result.x == pytest.approx([offset, slope], abs=1e-5)
    assert result.stderr == pytest.approx(np.sqrt(covariance.diagonal())[::-1], rel=1e-3)


async def test_rows_in_their_order_and_one_number_against_repeated_measurements():
    write("m.csv", "v\n1\n2\n3\n4\n5\n")
    outputs = 'v = { column = "v", fit = { file = "m.csv", sigma = 2 } }\n'
    outputs += 'g = { expression = "x + 1", fit = { file = "m.csv", column = 1 } }'
    result = await solve_file(study(command=LINE, outputs=outputs), max_evals=1)
    assert result.residuals.tolist() == [-0.5, -1, -1.5, -2, -2.5, 0, -1, -2, -3, -4]
    write("m.csv", "v\n1\n2\n")
    result = await solve_file("study.toml", max_evals=1, fresh=True)
    assert "5 simulated values for 2 measurements" in result.message
