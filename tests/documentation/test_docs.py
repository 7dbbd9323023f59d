import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import pysensors_ising
from pysensors_ising.cli import main

ROOT = Path(__file__).parents[2]
PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    *sorted((ROOT / "docs").glob("*.md")),
]
STARTS = [page for page in PAGES if page.name.startswith(("start-", "command"))]
OTHERS = [page for page in PAGES if page not in STARTS]


def text(page):
    return page.read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text(page), re.S | re.M)


COMMANDS = [
    line
    for page in OTHERS
    for block in blocks(page, "bash")
    for line in block.splitlines()
    if line.startswith("pysensors-ising ")
]


@pytest.fixture(autouse=True)
def _new_user(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.delenv("PYSENSORS_ISING_DATA", raising=False)
    yield
    plt.close("all")


@pytest.mark.filterwarnings("error::UserWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "page", [page for page in OTHERS if blocks(page, "python")], ids=lambda p: p.name
)
def test_a_pages_code_runs_from_top_to_bottom_without_a_warning(page, capsys):
    names = {}
    with pd.option_context("display.max_columns", 0):
        exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), names)
    assert names.keys() & {"SSPOR", "SSPOC", "read_snapshots"}
    printed = capsys.readouterr().out
    assert not re.search(r"rows x \d+ columns", printed)  # pandas has left some out.
    for shown in blocks(page, "text"):
        assert " ".join(shown.split()) in " ".join(printed.split())


@pytest.mark.slow
@pytest.mark.filterwarnings("default::UserWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize("page", STARTS, ids=lambda page: page.name)
def test_a_page_with_commands_prints_what_it_shows(page, capsys):
    names, shown = {}, []
    for kind, block in re.findall(r"^```(\w+)\n(.*?)^```", text(page), re.S | re.M):
        if kind == "python":
            exec(block, names)
        for line in block.splitlines() if kind == "bash" else ():
            assert main(shlex.split(line)[1:]) == 0
        shown += block.splitlines() if kind == "text" else []
    printed = " ".join(capsys.readouterr().out.split())
    assert shown
    assert [line for line in shown if " ".join(line.split()) not in printed] == []


@pytest.mark.slow
@pytest.mark.parametrize("line", COMMANDS)
def test_a_documented_command_succeeds(line):
    assert main(shlex.split(line, comments=True)[1:]) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings_that_exist(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", text(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(target).lower(), re.M)
            slugs = [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
            assert anchor in slugs, link


def test_the_reference_has_every_public_name():
    pages = "".join(map(text, (ROOT / "docs" / "api").glob("*.rst")))
    shown = re.findall(r"^\.\. auto\w+:: (?:\w+\.)*(\w+)$", pages, re.M)
    assert set(pysensors_ising.__all__) <= set(shown)


def test_the_citation_and_the_changelog_are_of_this_version():
    version = pysensors_ising.__version__
    assert f"\nversion: {version}\n" in text(ROOT / "CITATION.cff")
    assert re.search(r"^## (.*)", text(ROOT / "CHANGELOG.md"), re.M)[1] == version
