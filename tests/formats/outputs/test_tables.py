import io
import math

import pytest

from aiohops.formats.outputs.tables import read_rows
from aiohops.formats.text import FormatError

ROWS = [[0, 1.5], [0.5, -2000], [1, 0.25]]
PLAIN = "time,v\n0,1.5\n0.5,-2e3\n1,0.25\n"
SAVED = {
    "plain": PLAIN,
    "no last line end": PLAIN.strip(),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "CR": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t"),
    "semicolons": PLAIN.replace(",", ";"),
    "decimal commas": "time;v\n0;1,5\n0,5;-2,0E+03\n1;0,25\n",
    "tabs and decimal commas": "time\tv\n0\t1,5\n0,5\t-2000\n1\t0,25\n",
    "spaces and decimal commas": "time v\n0 1,5\n0,5 -2000\n1 0,25\n",
    "quoted decimal commas": 'time,v\n0,"1,5"\n"0,5",-2000\n1,"0,25"\n',
    "thousands": 'time,v\n0,1.5\n0.5,"-2,000.00"\n1,0.25\n',
    "German thousands": "time;v\n0;1,5\n0,5;-2.000,00\n1;0,25\n",
    "French thousands": "time;v\n0;1,5\n0,5;-2\u202f000,00\n1;0,25\n",
    "Fortran": "   time        v\n 0.0D+00  1.5D+00\n 5.0-001 -2.0D+03\n 1.0D+00  2.5D-01\n",
    "quoted": '"time", "v"\n"0", "1.5"\n"0.5", "-2000"\n"1", "0.25"\n',
    "another case": PLAIN.replace("time,v", " Time , V "),
    "units in the header": PLAIN.replace("time,v", "Time (s),v [V]"),
    "units and spaces": "Time (s)  v [V]\n0 1.5\n0.5 -2000\n1 0.25\n",
    "a row of units": PLAIN.replace("\n", "\ns,V\n", 1),
    "a unit of 1": PLAIN.replace("\n", "\ns,1\n", 1),
    "titles": f"Plot of v against time\nRun 12, 2024-01-05\n\n{PLAIN}",
    "a spreadsheet's titles": f"sep=,\nMeasured v,\n,\n{PLAIN},\n,\n",
    "comments": f"# v by time\n{PLAIN}".replace("0.5", "% 9,9\n\n// v time\n0.5"),
    "a header in a comment": "# made today\n# time v\n0 1.5\n0.5 -2000 # low\n1 0.25\n",
    "a separator at the end": PLAIN.replace("\n", ",\n"),
    "a repeated header": PLAIN.replace("0.5", "time,v\n0.5"),
    "a closing remark": f"{PLAIN}Run finished after 3 steps\n",
    "notes": 'time,v,note\n0,1.5,"two\nlines, here"\n0.5,-2000\n1,0.25,ok\n',
    "colours": PLAIN.replace("1.5", "\x1b[31m1.5\x1b[0m"),
    "pages": "Page\n----\ntime   v\n----\n0\t1.5\t\n\x0c\ntime   v\n----\n0.5\t-2e3\t\n1\t.25\t\n",
    "a header lined up with tabs": PLAIN.replace(",", "\t").replace("time", "time\t"),
    "a tab after the comment's mark": "#\t" + PLAIN.replace(",", "\t"),
    "a caption below": PLAIN.replace(",", " ") + "\nElapsed: 12.5\n",
    "an end-of-file mark": f"{PLAIN}\x1a",
    "bars": "| time | v |\n|---|---|\n| 0 | 1.5 |\n| 0.5 | -2000 |\n| 1 | 0.25 |\n",
}


def read(text, *columns, encoding="utf-8", **more):
    stream = io.BufferedReader(io.BytesIO(text.encode(encoding)))
    return [numbers for _, numbers in read_rows(stream, columns, **more)]


@pytest.mark.parametrize("columns", [("time", "v"), (1, 2), ("time", 2)])
@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_numbers(way, columns):
    assert read(SAVED[way], *columns) == ROWS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "latin-1", "utf-16", "utf-16-be"])
def test_encodings(encoding):
    assert read(PLAIN.replace("time", "Länge µm"), "länge μm", "v", encoding=encoding) == ROWS


@pytest.mark.parametrize(
    ("text", "column", "values"),
    [
        ("0 1\n2 3\n", 2, [1, 3]),
        ("0,1\n2,3\n", 2, [1, 3]),
        ("3\n0 1\n2 3\n", 1, [0, 2]),
        ("1.5\n2\n", 1, [1.5, 2]),
        ("v\n1,5\n2,5\n", 1, [1.5, 2.5]),
        ("v\n1,5\n2\n", "v", [1.5, 2]),
        ("a,b\n1,5\n2,5\n", 1, [1, 2]),
        ("t,T\n1,2\n", "T", [2]),
        ("     t    v\n0  0.0  5.0\n1  0.1  6.0\n", "v", [5, 6]),
        ("     t    v\n0  0.0  5.0\n1  0.1  6.0\n", "t", [0, 0.1]),
        ('"t" "v"\n"1" 0.1 5\n"2" 0.2 6\n', "v", [5, 6]),
        ("name,v\n-,V\nleft,1\n", "v", [1]),
        ("t,v\n1,5\n#2,9\n3,7\n", "v", [5, 7]),
        ("#1 of 3 runs\nname,v\nleft,1\n# 2,9\n", "v", [1]),
        ("x =\n 1.0e+03 *\n 1.2 5.6\nt v\n0 1\n", "v", [1]),
        ("name,v\nleft,1\nright,2\n", "v", [1, 2]),
        ("day;v\n05.01.2024;1,5\n06.01.2024;2\n", "v", [1.5, 2]),
        (",a,v\n0,5,1\n1,,2\n", "v", [1, 2]),
        ("0\t\t1\n2\t5\t3\n", 3, [1, 3]),
        ("t;v\n0,5;1,234\n", "v", [1.234]),
        ("t,v\n0,1.234\n", "v", [1.234]),
        ("t  wall heat  q\n0 1 2\n", "wall heat", [1]),
        ("Index time v(out)\n0 0 1\n", "v(out)", [1]),
        ("t,400,500\n0,1,2\n", "500", [2]),
        ("t\t\tv\t\tw\n0\t10\t300\n1\t20\t310\n", "v", [10, 20]),
        ("#\tt\tv\tw\n0\t10\t300\n", "v", [10]),
        ("t\t\tv\tnote\n0\t\t10\n", "v", [10]),
        ("f,V(a,b),v,phase\n1,0.5,20,-90\n", "v", [20]),
        ("f,V(a,b),v\n1,0.5,20\n", "V(a,b)", [0.5]),
        ("case v\nwing 2\ntail 4\n\nElapsed: 12.5\n", "v", [2, 4]),
        ("case v\nwing: 2\n\ntail: 4\n", "v", [2, 4]),
        ("t v w\n0 1 2\n1 2 lost\n\n2 3 4\n", "v", [1, 2, 3]),
        (",0,1\n0,0.5,1.5\n1,1.0,2.5\n", 3, [1.5, 2.5]),
        ("damping,v\nnone,9\nlow,5\n", "v", [9, 5]),
        ("v\n" + "1\n" * 300 + "2.5\n", "v", [1] * 300 + [2.5]),
    ],
)
def test_other_tables(text, column, values):
    assert read(text, column) == [[value] for value in values]


@pytest.mark.parametrize("column", ["v", 2])
@pytest.mark.parametrize("place", [0, 1, 3])
@pytest.mark.parametrize(
    "row", ["2,NaN", "2,*****", "2,", "2", "2,oops", "2,5 V", "#N/A,#N/A", "nan,nan", "2,0,5"]
)
def test_no_row_is_dropped_or_read_as_zero(row, place, column):
    rows = ["0,1.5", "1,2.5", "3,3.5"]
    rows.insert(place, row)
    with pytest.raises(FormatError) as caught:
        read("\n".join(["t,v", *rows, ""]), column)
    assert caught.value.line == place + 2


@pytest.mark.parametrize(
    ("text", "column", "complaint"),
    [
        ("", "v", "empty"),
        ("t,v\n", "v", "no rows"),
        ("t,volts\n0,1\n", "v", 'no header has the column "v"; the table begins with "t,volts"'),
        ("v,V\n0,1\n", "v [V]", "no header"),
        ("v,t,v\n0,1,2\n", "v", "column 1 or 3"),
        ("t,a,v\n,x,1\n1,y,2\n2,z,3\n", 1, "line 2: in column 1, the cell is empty"),
        ("Temperature 300\n0 1\n1 2\n", 2, '"Temperature" where the others have a number'),
        ("0 1\n", 3, "no column 3"),
        ("0,5\n1,5\n", 1, "one number or two"),
        ("t;v\n1;1,234\n", "v", "about 1 or 1234"),
        ("t;v\n0,5;1.234\n", "v", "about 1 or 1234"),
        ('t,v\n0.5,"1,234"\n', "v", "about 1 or 1234"),
        ("t;v\n" + "1;1.234\n" * 300 + "1;0,5\n", "v", "earlier rows have points"),
        ("t,v\n0,5,1,5\n", "v", "commas cannot both"),
        ("t a v\n0 1 2\n1 3\n", "a", "has 2 cells"),
        ("t,a,v\n0,1,2\n1,3\n", "a", "has 2 cells"),
        ("t,v\n0,1\nTotal,1\n", "v", '"Total" where the others have a number'),
        ("t,v\n0,1\nsolver diverged\n1,2\n", "v", "interrupts the table"),
        ("t,v\n0,1\nv,t\n1,2\n", "v", "interrupts the table"),
        ("t v\n 1.0E+00 2.0E+00\n-1.0E+00-2.5E+01\n", "v", "has 1 cell"),
        ("t v\n 1.0 2.0\n****-3.0\n", "v", "has 1 cell"),
        ("-1.0-2.5\n 1.0 2.0\n 2.0 3.0\n", 2, "has 1 cell"),
        ("# t v\n1 2\n\n# t i\n1 50\n", "v", "interrupts the table"),
        ("# t v w\n1 2 3\n# t w v\n1 3 2\n", "v", "interrupts the table"),
        ("t v\n1 0.5\nerror 1e-6\n", "v", '"error" where the others have a number'),
        ("t;v\n0;987\n1;1.234\n2;12.500\n", "v", "about 12 or 12500"),
        ("t\tv\n0\t987\n1\t1.250\n", "v", "about 1 or 1250"),
        ("case v\nwing 2\nElapsed: 12.5\n", "v", "line 3: .* may be a remark"),
        ("case v w\nwing 2 7\n\nElapsed 12.5 s\n", "v", "line 4: .* may be a remark"),
        ("v y z\n0.1 2 3\n0.3 4 5\n2 rows written\n", "v", "line 4: .* may be a remark"),
        ("t,v\n0 s,1 V\n", "v", "unit or prefix"),
        ("t,v\n0,1.2345\n1,1.2", "v", "cut off"),
        ("v\n1\ndiverged\n", "v", "diverged"),
        ("t v\n0 1 2\n1 3 4\n", "v", "has 3 cells"),
        ("case,v\nbase,overflow\nb,3\n", "v", "line 2: .* is no row"),
        ("case v\nrun1 1\nrun2 3\nrun3 did not converge\n", "v", "line 4: .* has 4 cells"),
        ("case v\na 1\nb 3\nc did not converge\n", "v", "line 4: .* may be a remark, or a row"),
        ("Part v\nWall 1\nRoof 3\nFloor\n", "v", "line 4: .* may be a remark, or a row"),
        ("case,u,v\nhot,1,2\ncold,3,4\nwet,no mesh\n", "v", "line 4: .* may be a remark, or a row"),
        ("mode,v\n#1,12.5\n#2,30\n", "v", "no rows; lines that begin with # are comments"),
        ("mode,v\n#1,12.5\n#2,30\nmean,21\n", "v", 'line 2: "#1,12.5" may be a comment or a row'),
        ("A1 2\nA2 3\n#3 4\n", 2, "line 3: .* may be a comment or a row"),
        ("x =\n\n   1.0e+03 *\n\n  1.2 5.6 0.1\n  2.2 6.6 0.2\n", 2, "line 3: .* is a factor"),
        ("   1.0e-04   *\n\n  1.2\n  2.2\n", 1, "line 1: .* is a factor"),
        ("1.0e+03 *\nColumns 1 through 2\n1.2 5.6\n2.2 6.6\n", 1, "line 1: .* is a factor"),
        ("t v\n   1.0e+03 *\n\n  1.2 5.6\n", "t", "line 2: .* is a factor"),
        ("t a v\n   1.0e+03 *\n\n  1.2 5.6 7\n", "v", "line 2"),
    ],
)
def test_what_is_ambiguous_gets_a_message(text, column, complaint):
    with pytest.raises(FormatError, match=complaint):
        read(text, column)


@pytest.mark.parametrize(
    "remark", ["Run finished after a while", "done.", "\nall is well", "# end"]
)
def test_a_remark_below_named_rows_is_passed_over_if_it_cannot_be_one_of_them(remark):
    assert read(f"case v\nhot 1\ncold 3\n{remark}\n", "v") == [[1], [3]]


def test_a_stated_decimal_mark_settles_it():
    assert read("0,5\n1,5\n", 1, decimal=",") == [[0.5], [1.5]]
    assert read("0,5\n1,5\n", 1, decimal=".") == [[0], [1]]
    assert read("t;v\n1.000;1,234\n", "t", "v", decimal=",") == [[1000, 1.234]]
    assert read("t;v\n1.000;1,234\n", "t", "v", decimal=".") == [[1, 1234]]


def test_what_only_looks_like_units_or_thousands_is_read():
    assert read("case,v\na,1\nb,2\n", "v") == [[1], [2]]
    assert read("t;v\n0;987\n1;1.234\n", "v") == [[987], [1.234]]
    assert read("t;v\n0;9.000\n1;12.500\n", "v") == [[9], [12.5]]


@pytest.mark.parametrize(
    ("own", "measured", "is_same"),
    [
        *[(f"m{unit}", f"M{unit}", False) for unit in ("W", "Pa", "Hz", "Ω", "Ohm", "eV", "W/m2")],
        ("V/mA", "V/MA", False),
        *[(unit, unit.upper(), True) for unit in ("mm", "ms", "min", "m/s", "MPa", "mol")],
    ],
)
def test_a_units_letter_case_counts_only_where_it_tells_milli_from_mega(own, measured, is_same):
    stream = io.BufferedReader(io.BytesIO(f"t,v [{own}]\n0,1\n".encode()))
    rows = read_rows(stream, ["v"], units=[measured])
    if is_same:
        assert next(rows)[1] == [1]
    else:
        with pytest.raises(FormatError, match="but in the measurements it is in"):
            next(rows)


@pytest.mark.parametrize(
    "heading", ["t,v\ns,V", "t,v\n[s],[V]", "t,v\ns,1", "t,v\ns,", "t v\n(s) (V)"]
)
def test_units_in_a_row_of_their_own_are_compared_too(heading):
    text = f"{heading}\n0{heading[1]}5\n"
    assert read(text, "t", units=["s"]) == read(text, 1, units=["min"]) == [[0]]
    with pytest.raises(FormatError, match='is in "s", but in the measurements it is in "min"'):
        read(text, "t", units=["min"])


def test_gaps_on_request():
    (_, missing), (_, present) = read("t,v\n0,\n1,2\n", "t", "v", gaps=True)
    assert (math.isnan(missing), present) == (True, 2)


@pytest.mark.parametrize("column", ["v", 2])
@pytest.mark.parametrize("row", ["c,", "c,diverged", "c,-4.7k", "c diverged", "c -4.7k"])
def test_nor_is_a_damaged_last_row_dropped_where_the_rows_have_names(row, column):
    table = "name,v\na,1\nb,2\n".replace(",", row[1])
    assert read(f"{table}All runs have ended\n", column) == [[1], [2]]
    with pytest.raises(FormatError) as caught:
        read(f"{table}{row}\n", column)
    assert caught.value.line == 4
