"""Small studies in the current folder, whose simulator is awk."""

from pathlib import Path

from aiohops.api.study_file.reader import read_study_file
from aiohops.formats.findings import Findings

VARIABLES = "x = { low = -5, high = 5, start = 0 }\ny = { low = -5, high = 5, start = 0 }"
DECK = "x = {{ x }}\ny = {{ y }}\n"
BOWL = """\
{ v[$1] = $3 }
END { printf "f = %.17g\\nsum = %.17g\\n", (v["x"] - 1) ^ 2 + (v["y"] - 2) ^ 2, v["x"] + v["y"] }
"""
COMMAND = "awk -f bowl.awk deck.in"
OUTPUTS = 'f = { after = "f =", goal = "minimize" }'
LIMITED = OUTPUTS + '\nsum = { after = "sum =", at_most = 2 }'


def study(
    command=COMMAND,
    outputs=OUTPUTS,
    variables=VARIABLES,
    deck=DECK,
    simulation="",
    run='citizens = ["GSS"]',
    more="",
    templates='["deck.in"]',
):
    """Write study.toml. With the defaults, its output is on line 9."""
    Path("bowl.awk").write_text(BOWL)
    Path("deck.in").write_text(deck)
    Path("study.toml").write_text(
        f"[variables]\n{variables}\n"
        f"[simulation]\ncommand = '''{command}'''\ntemplates = {templates}\n{simulation}\n"
        f"[outputs]\n{outputs}\n[run]\n{run}\n{more}\n"
    )
    return "study.toml"


def write(name, text, mode=0o644):
    (path := Path(name)).parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(mode)
    return path


def read_study(path="study.toml", **overrides):
    return read_study_file(Findings(Path(path)), overrides)


def folders(runs="study.runs"):
    return sorted(int(path.name) for path in Path(runs).iterdir())
