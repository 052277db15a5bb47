import codecs
import os
from pathlib import Path

import pytest

from aiohops import Choice, Integer, Real, solve_file
from aiohops.api.keywords import SCALARS
from aiohops.api.solve import KEYWORDS
from aiohops.formats.findings import ParameterError
from tests.studies import DECK, OUTPUTS, VARIABLES, read_study, study, write


def mistakes(path="study.toml"):
    with pytest.raises(ParameterError) as caught:
        read_study(path)
    return str(caught.value).split("\n")


def test_each_kind_of_variable():
    variables = (
        "a = { low = 1e4, high = 1e7, log = true, start = 1e5 }\n"
        "b = { low = 1, high = 9, integer = true, step = 2 }\n"
        'c = { choices = ["u", 2], start = 2, ordered = true }\n'
        'd = { value = 12 }\ne.value = "on"\n'
    )
    found = read_study(study(variables=variables, deck="{{ [a, b, c, d, e][0] }}", run=""))
    assert list(found.keywords["variables"].values()) == [
        Real(1e4, 1e7, log=True, start=1e5),
        Integer(1, 9, step=2),
        Choice(["u", 2], start=2, ordered=True),
        Real(12, 12),
        Choice(["on"]),
    ]


async def test_a_fixed_value_is_written_as_it_is_and_costs_no_evaluation():
    fixed = f'{VARIABLES}\nn = {{ value = 12 }}\nkind = {{ value = "a" }}'
    plain = await solve_file(study(run=""))
    study(variables=fixed, deck=DECK + "{{ n }} {{ kind }}", run="")
    assert (await solve_file("study.toml", fresh=True)).nfev == plain.nfev
    assert Path("study.runs/1/deck.in").read_text().endswith("\n12 a")


def test_a_journal_and_a_cache_may_lie_in_the_home_folder(monkeypatch):
    monkeypatch.setenv("HOME", str(home := Path("home").absolute()))
    plan = read_study(study(run='journal = "~/j.jsonl"\ncache = "~/c"')).plan
    assert (plan.journal, plan.cache_input) == (home / "j.jsonl", home / "c")


def test_run_takes_the_keywords_of_solve_and_the_caller_overrides_them():
    run = "workers = 3\nmax_evals = 1e3\nmax_time = inf\ntol = 0.5\ntarget = 2\nnoisy = true"
    write("sub/study.toml", Path(study(run=f'{run}\ncache = "c"', templates="[]")).read_text())
    write("sub/study.toml", Path("sub/study.toml").read_text().replace("deck.in", "{{ x + y }}"))
    plan = read_study("sub/study.toml", workers=5, tol=None).plan
    assert (plan.workers, plan.rules.max_evals, plan.rules.max_time) == (5, 1000, None)
    assert (plan.problem.tol, plan.goal.target, plan.problem.noisy) == (0.5, 2, True)
    assert (plan.journal, plan.cache_input) == (Path("sub/study.jsonl"), Path("sub/c"))


def test_every_keyword_of_solve_has_its_place():
    in_sections = {"variables", "bounds", "integrality", "scaling", "constraints"}
    own = {"journal", "cache", "citizens", "known", "callback"}
    assert set(KEYWORDS) == {*SCALARS, *in_sections, *own}


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode("cp1252"),
    ],
)
@pytest.mark.parametrize("name", ["Study.TOML", "Study.toml.txt"])
async def test_as_notepad_saves_it(save, name):
    text = Path(
        study(command="echo Größe = {{ x + 3 }}", outputs=OUTPUTS.replace('f ="', 'Größe ="'))
    ).read_text()
    Path(name).write_bytes(save(text))
    assert (await solve_file(name, max_evals=1)).fun == 3
    assert Path("Study.jsonl").exists()


def variable(text):
    return {"variables": f"x = {text}\ny = {{ start = 1 }}", "run": ""}


def output(text):
    return {"outputs": f"{OUTPUTS}\ng = {text}"}


def fit(text):
    return {"outputs": f'v = {{ column = "v", fit = {text} }}'}


@pytest.mark.parametrize(
    ("parts", "line", "complaint"),
    [
        (variable("{ low = 1, hihg = 2 }"), 2, 'variables.x.hihg is unknown; did you mean "high"'),
        (variable("{ low = 2, high = 1 }"), 2, "variables.x.low is 2, which is above high"),
        (variable('{ low = "1", high = 2 }'), 2, "variables.x.low must be a number"),
        (variable("{ low = 0, high = 2, log = true }"), 2, "log = true needs a range above zero"),
        (variable("{ low = 0 }"), 2, "start must be given"),
        (variable("{ low = 0.5, high = 2, integer = true }"), 2, "whole number"),
        (variable("{ choices = [1], low = 0 }"), 2, "low does not go with choices"),
        (variable("{ choices = [1, 1] }"), 2, "variables.x.choices hold 1 twice"),
        (variable("{ value = 1, low = 0 }"), 2, "does not go with value"),
        (variable("{ value = 2.5, integer = true }"), 2, "only with whole numbers"),
        (variable("{ choices = [1, 2.5], integer = true }"), 2, "only with whole numbers"),
        (variable("{ value = [1] }"), 2, "strings, numbers"),
        (variable("12"), 2, "{ value = 12 }"),
        (variable("{}"), 2, "needs low and high"),
        (variable("{ low = 0,5, high = 2 }"), 2, "decimal point"),
        (variable("{ low = 1k, high = 2k }"), 2, "without units"),
        (variable("{ choices = [“a”] }"), 2, "plain quotes"),
        (variable("{ start = 1, log = True }"), 2, "true or false"),
        (
            {"variables": f"{VARIABLES}\nz = {{ start = 1 }}"},
            4,
            "variables.z is used by no template",
        ),
        ({"variables": f'{VARIABLES}\n"a b" = {{ start = 1 }}'}, 4, "is no name"),
        ({"variables": f"{VARIABLES}\nTAG = {{ start = 1 }}"}, 4, "reserved"),
        (
            {"deck": "{{ x + y }}\n{{ Y }}"},
            6,
            "deck.in:2: in \"{{ Y }}\", 'Y' is not defined; did you",
        ),
        ({"deck": "a = {{x, y}}"}, 6, "set delimiters"),
        ({"templates": '["dek.in"]'}, 6, 'did you mean "deck.in"'),
        ({"templates": "['sub\\deck.in']"}, 6, "write paths with /"),
        ({"templates": '["."]'}, 6, "no file"),
        ({"templates": "[1]"}, 6, "list of strings"),
        ({"command": "simulater deck.in"}, 5, '"simulater" was not found on PATH'),
        ({"command": "./bowl.awk deck.in"}, 5, "chmod +x"),
        ({"command": "awk 'BEGIN"}, 5, "is refused by /bin/sh"),
        ({"command": "echo {{ z }}"}, 5, "'z' is not defined"),
        ({"command": " "}, 5, "names no program"),
        ({"simulation": 'keep = "last"'}, 7, 'one of "all", "best", "none"'),
        ({"simulation": 'delimiters = ["<<"]'}, 7, "two strings"),
        ({"simulation": 'expect = "converged"'}, 7, "must be a table"),
        ({"simulation": 'expect = { file = "a" }'}, 7, "needs the key text"),
        ({"simulation": 'copy = ["mesh*"]'}, 7, "does not exist"),
        (output('{ file = "a" }'), 10, "needs one of after, pattern"),
        (output('{ after = "a", key = "b" }'), 10, "but has 2"),
        (output('{ after = "" }'), 10, "not empty"),
        (output("{ pattern = 'a' }"), 10, "one group"),
        (output('{ pattern = "a\\s(.)" }'), 10, "single quotes"),
        (output("{ column = 0 }"), 10, "number from 1"),
        (output("{ column = 1, at_most = 1 }"), 10, "add reduce"),
        (output('{ after = "a", reduce = "max" }'), 10, "reduce does not go with after"),
        (output('{ after = "a", goal = "least" }'), 10, '"minimize", "maximize"'),
        (output('{ after = "a", at_least = 2, at_most = 1 }'), 10, "above at_most"),
        (output('{ after = "a", equals = 2, at_most = 3 }'), 10, "does not go with"),
        (output('{ after = "a", file = "../a" }'), 10, "not in the work folder"),
        (output('{ after = "a", file = "a{{ TAG }}" }'), 10, "cannot have a placeholder"),
        (output('{ after = "a", file = "/tmp/a" }'), 10, "not in the work folder"),
        (output('{ expression = "g + 1" }'), 10, "earlier output"),
        (output('{ expression = "F" }'), 10, "did you mean 'f'"),
        (output('{ column = 1 }\nh = { expression = "g" }'), 11, "whole column"),
        (output('{ column = "v", fit = { file = "m.csv" } }'), 9, "fits or goals, not both"),
        ({"outputs": 'x = { after = "a", at_most = 1 }'}, 9, "name of a variable"),
        ({"outputs": 'f = { after = "a" }'}, 8, "nothing to seek"),
        (fit('{ file = "n.csv" }'), 9, 'did you mean "m.csv"'),
        (fit('{ file = "m.csv", along = "when" }'), 9, "no header has"),
        (fit('{ file = "m.csv", column = "bad" }'), 9, "m.csv:3: in column 'bad', \"NaN\""),
        (
            fit('{ file = "m.csv", column = "gap" }'),
            9,
            "m.csv:2: in column 'gap', the cell is empty",
        ),
        (fit('{ file = "m.csv", sigma = 0 }'), 9, "above 0"),
        (
            fit('{ file = "m.csv", sigma = "t" }'),
            9,
            "m.csv:2: in column 't', the cell must be above",
        ),
        ({"run": "max_eval = 3"}, 11, 'did you mean "max_evals"'),
        ({"run": "workers = 0"}, 11, "run.workers must be at least 1"),
        ({"run": "x0 = [1, 2]"}, 11, "[variables]"),
        ({"run": "maximize = true"}, 11, "disagrees"),
        ({"run": "multimodal = true"}, 11, "give max_evals"),
        ({"run": 'citizens = ["GGS"]'}, 11, 'did you mean "GSS"'),
        ({"run": "known = [[{ x = 1, y = 1 }, { g = 1 }]]"}, 11, "lacks the output 'f'"),
        ({"more": "[output]"}, 12, 'did you mean "outputs"'),
        ({"more": "[[linear]]\nterms.x = 1\nequals = 1\n[[linear]]\nterms.z = 1"}, 15, "linear[2]"),
        ({"more": "[[linear]]\nterms = { x = 1 }\nat_least = 6"}, 12, "linear"),
    ],
)
def test_a_mistake_has_its_line_and_its_way_out(parts, line, complaint):
    write("m.csv", "t,v,bad,gap\n0,1,1,\n1,2,NaN,3\n")
    (mistake,) = mistakes(study(**parts))
    assert mistake.startswith(f"study.toml:{line}: ")
    assert complaint in mistake


def test_the_keys_that_are_suggested_leave_the_direction_to_the_goals():
    (mistake,) = mistakes(study(run="zzz = 1"))
    assert "max_evals" in mistake
    assert "maximize" not in mistake


def test_all_mistakes_are_told_at_once():
    parts = variable("{ low = 2, high = 1 }") | output("{ pattern = '(' }")
    found = mistakes(
        study(**parts | {"run": 'known = [\n"[a]",\n]\nseed = -1'}, templates='"none"')
    )
    assert [mistake.split(":")[1] for mistake in found] == ["2", "6", "10", "15"]
    assert len(mistakes(write("empty.toml", ""))) == 3


def test_links_are_not_written_through():
    write("case/deck.in", "{{ x }} {{ y }}")
    study(templates='["case/deck.in"]', simulation='link = ["case"]')
    assert "would share case/deck.in" in mistakes()[0]
    study(simulation='link = ["case"]', outputs=OUTPUTS.replace("{", '{ file = "case/log",'))
    assert "would share case/log" in mistakes()[0]


def test_inputs_that_cannot_be_copied():
    write("case/a", "")
    os.symlink("..", "case/up")
    assert "link to a folder that it lies in" in mistakes(study(simulation='copy = ["case"]'))[0]
    write("../deck.in", "")
    assert "in the work folder too" in mistakes(study(templates='["deck.in", "../deck.in"]'))[0]


async def test_doubts_are_warnings():
    linear = "[[linear]]\nterms = { x = 1, y = 1 }\nequals = 0"
    with pytest.warns(UserWarning, match="study.toml") as caught:
        await solve_file(study(deck="x = {{ x }}\n{{ x }", more=linear), max_evals=1)
    assert ["left as it is" in str(each.message) for each in caught] == [True, False]
    assert "only by a linear constraint" in str(caught[1].message)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("keywords", "error"),
    [
        ({"x0": [1, 2]}, TypeError),
        ({"fun": sum}, TypeError),
        ({"fersh": True}, TypeError),
        ({"workers": 0}, ValueError),
        ({"fresh": True, "force": True}, ValueError),
        ({"executor": 4}, TypeError),
    ],
)
async def test_bad_keywords_leave_nothing(keywords, error):
    with pytest.raises(error):
        await solve_file(study(), **keywords)
    assert sorted(os.listdir()) == ["bowl.awk", "deck.in", "study.toml"]
