from pathlib import Path

import pytest

from aiohops import solve_file
from tests.parameter_files import bowl, line_of, params, read_params

ROW = '"Inequality Matrix" matrix 1 2\n1 1\n'
EQUAL = '"Equality Matrix" matrix 1 2\n1 1\n'


@pytest.mark.parametrize(
    ("sublist", "text", "complaint"),
    [
        ("problem", '"Lower Bounds" vector 1 0', 'has 1 values, but "Number Unknowns" is 2'),
        ("problem", '"Initial X" vector 3 0 0 0', "has 3 values"),
        ("problem", '"Initial X" vector 2 0 DNE', "variable 2 is not"),
        ("problem", '"Initial F" vector 2 0 0', '"Number Objectives" is 1'),
        ("problem", '"Scaling" vector 2 1 0', "must be positive"),
        ("problem", '"Lower Bounds" vector 2 0 5\n"Upper Bounds" vector 2 1 1', "variable 2"),
        ("problem", '"Variable Types" charvec 2 C X', 'not "X"'),
        ("problem", '"Objective Type" string "Max"', '"Minimize", "Maximize"'),
        ("problem", '"Objective Target" string "1"', "must have the type double, not string"),
        ("problem", '"Objective Percent Error" double -1', "at least 0"),
        ("problem", '"Number Nonlinear Eqs" int 1000000000', "at most"),
        ("linear", ROW, 'needs "Inequality Lower" or "Inequality Upper"'),
        ("linear", EQUAL, 'needs "Equality Bounds"'),
        ("linear", '"Equality Bounds" vector 1 0', 'needs an "Equality Matrix"'),
        ("linear", f'"Equality Bounds" vector 1 DNE\n{EQUAL}', "finite"),
        ("linear", f'"Equality Bounds" vector 1 0,5\n{EQUAL}', "decimal comma"),
        ("linear", f'"Inequality Upper" vector 2 0 0\n{ROW}', "rows"),
        ("linear", f'"Inequality Lower" vector 1 2\n{ROW}"Inequality Upper" vector 1 1', "row 1"),
        ("linear", '"Equality Matrix" matrix 1 1\n1\n"Equality Bounds" vector 1 0', "1 columns"),
        ("linear", '"Equality Matrix" matrix 1 2\n1 DNE\n"Equality Bounds" vector 1 0', "finite"),
        (
            "linear",
            f'{ROW}"Inequality Upper" vector 1 0\n{EQUAL}"Equality Bounds" vector 1 1',
            "the linear constraints cannot be met",
        ),
        ("evaluator", '"Executable Name" string "absent"', "not found"),
        ("evaluator", '"Executable Name" string "params.txt"', "not executable"),
        ("evaluator", '"Evaluator Type" string "Sistem Call"', 'did you mean "System Call"'),
        ("evaluator", '"Evaluator Type" string "absent:f"', "No module named 'absent'"),
        ("evaluator", '"Evaluator Type" string "math:pi"', "must name a function"),
        ("mediator", '"Citizen Count" int 1000000000', 'no sublist "Citizen 2"'),
        ("mediator", '"Citizen Count" int 0', "at least 1"),
        ("mediator", '"Maximum Exchange Return" int 2\n"Minimum Exchange Return" int 3', "minimum"),
        ("mediator", '"Solution File" string "absent/s"', "folder does not exist"),
        ("mediator", '"Solution File" string "."', "is a folder"),
        ("mediator", f'"Solution File" string "{"s" * 300}"', "too long"),
        ("mediator", '"Solution File" string "c"\n"Cache Input File" string "c"', "in use"),
        ("mediator", '"Cache Output File" string "params.txt"', "in use"),
        ("citizen", '"Type" string "GGS"', 'did you mean "GSS"'),
        ("citizen", '"Type" string "math:sin"', "subclass of aiohops.citizens.Citizen"),
        ("citizen", '"Type" string "aiohops.citizens:Citizen"', "lacks"),
        ("citizen", '"Contraction Factor" double 1\n"Type" string "GSS"', "below 1"),
        ("citizen", '"Minimum Step" double 1e-3\n"Type" string "GSS"', "step tolerance"),
    ],
)
def test_one_mistake_is_one_complaint_with_its_line(sublist, text, complaint):
    path = params(**{sublist: text})
    line = line_of(path, text.split("\n")[0])
    with pytest.raises(ValueError, match=rf"^params\.txt:{line}: .*{complaint}.*\Z"):
        read_params(path)


@pytest.mark.parametrize("name", ["Number Unknowns", "Citizen Count", "Type"])
def test_what_is_required(name):
    path = params()
    path.write_text(path.read_text().replace(f'"{name}"', "#"))
    with pytest.raises(ValueError, match=rf'^params\.txt:\d+: "{name}" is required.*\Z'):
        read_params(path)


def test_a_citizen_that_cannot_treat_the_problem():
    path = params('"Variable Types" charvec 2 O O')
    with pytest.raises(ValueError, match=f":{line_of(path, 'GSS')}: .*MIP"):
        read_params(path)


def test_two_spellings_with_two_values():
    with pytest.raises(ValueError, match="given twice"):
        read_params(params(mediator='"Threads" int 2\n"Number Threads" int 3'))


def test_a_sublist_that_slipped_inside_another_is_not_lost():
    path = params(linear='"Inequality Matrix" matrix 1 2\n1 1\n"Inequality Upper" vector 1 9')
    nested = path.read_text().replace('@@\n@ "Linear', '@ "Linear').replace("@@", "@@\n@@", 1)
    path.write_text(nested)
    assert read_params(path).linear.inequality_matrix == ((1, 1),)


@pytest.mark.parametrize("closer", ["", "@", "@@ the end"])
async def test_a_sloppy_file_is_solved_with_warnings(closer):
    path = params()
    tidy = await solve_file(path, fun=bowl)
    path.write_text(path.read_text().replace("@@", closer))
    with pytest.warns(UserWarning, match=r"params\.txt:\d+: "):
        assert list((await solve_file(path, fun=bowl)).x) == list(tidy.x)


def test_all_mistakes_are_told_in_one_go():
    path = params(
        problem='"Scaling" vector 1 1\n"Objective Target" double 1,5',
        evaluator='"Executable Name" string "absent"',
        mediator='"Precision" int -1',
        citizen='"Type" string "GSS"\n"Step Tolerance" double 0\n"Display" bool true',
    )
    path.write_text(path.read_text().removesuffix("@@\n") + "@ End")
    with pytest.raises(ValueError, match="Sublist Name") as caught:
        read_params(path)
    marks = "Scaling", "1,5", "absent", "Precision", "Step Tolerance", "Display", "@ End"
    lines = [int(line.split(":")[1]) for line in str(caught.value).splitlines()]
    assert lines == [line_of(path, mark) for mark in marks]


async def test_what_is_unknown_warns_and_the_run_goes_on():
    more = '@ "Linear Constraint"\n@@\n@ "Citizen 2"\n@@\n"Display" int 1\n'
    path = params(citizen='"Type" string "GSS"\n"Step Tolerence" double 0.1', more=more)
    with pytest.warns(UserWarning, match="params.txt") as caught:
        assert (await solve_file(path, fun=bowl)).success
    assert {str(warning.message).split(": ", 1)[1] for warning in caught} == {
        '"Step Tolerence" is not a GSS parameter; did you mean "Step Tolerance"?',
        'the sublist "Linear Constraint" is ignored; did you mean "Linear Constraints"?',
        '"Citizen 2" is ignored, as "Citizen Count" is 1',
        '"Display" is in no sublist, and is ignored',
    }


def test_checking_leaves_no_files():
    read_params(params(mediator='"Solution File" string "s"\n"Cache Output File" string "c"'))
    assert sorted(path.name for path in Path().iterdir()) == ["bowl", "params.txt"]
