import re

import pytest

import aiohops
from aiohops.api.solve import KEYWORDS
from tests import pages
from tests.shell import ROOT, copy_examples

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.mark.timeout(300)
@each_page
def test_the_snippets_run(page, tmp_path):
    for block in pages.blocks(page):
        assert block.language in ("python", "sh", "text") or "title" in block.attributes, block
        assert "role" not in block.attributes or page.name == "README.md", block
    copy_examples(tmp_path)
    pages.follow(page, tmp_path)


@pytest.mark.parametrize(
    ("snippet", "complaint"),
    [
        ("python\nimport asyncio\nawait asyncio.sleep(0)", "SyntaxError"),
        ("python\nprint(earlier)", "NameError"),
        ("sh\nfalse\ntrue", "exited with 1"),
        ("text output\n2", "it prints"),
    ],
)
def test_a_snippet_that_would_fail_a_reader_is_noticed(snippet, complaint, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"```python\nprint(earlier := 1)\n```\n```{snippet}\n```\n")
    with pytest.raises((pytest.fail.Exception, AssertionError), match=complaint):
        pages.follow(page, tmp_path)


def test_the_readmes_study_file_is_the_example():
    (block,) = (each for each in pages.blocks(ROOT / "README.md") if each.language == "toml")
    assert block.code == (ROOT / block.attributes["title"]).read_text(encoding="utf-8")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@each_page
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"(`+).*?\1", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_reference_has_every_name_keyword_field_and_status():
    text = "".join(
        (ROOT / f"docs/{name}.md").read_text("utf-8") for name in ("python", "evaluators")
    )
    fields = [*aiohops.Result.__annotations__, *aiohops.Progress.__annotations__]
    members = [*aiohops.Status.__members__, *aiohops.Outcome.__members__]
    names = [*aiohops.__all__, *KEYWORDS, *fields, *members]
    assert [name for name in names if not re.search(rf"`(aiohops\.)?{name}\b", text)] == []
