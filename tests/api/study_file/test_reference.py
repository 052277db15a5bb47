from tests.pages import blocks
from tests.reference import STUDY_PAGE, study_page
from tests.studies import read_study, write


def test_the_keys_in_the_manual_are_those_that_are_declared():
    assert STUDY_PAGE.read_text(encoding="utf-8") == study_page(), "run: python -m tests.reference"


def test_the_manuals_fragments_make_a_study():
    fragments = [b.code for b in blocks(STUDY_PAGE) if b.attributes.get("title") == "fragment.toml"]
    command = "echo {{ R1 }} {{ stages }} {{ fins }} {{ Q }} {{ supply }}"
    write("measured.csv", "time,probe 1\n0,1\n")
    study = read_study(write("a.toml", f'simulation.command = "{command}"\n{"".join(fragments)}'))
    assert (study.plan.problem.n, len(study.linear), [*study.outputs.fits]) == (
        5,
        1,
        ["temperature"],
    )
