import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer

from docs import columns
from valuation.cli.other_commands import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_page_of_columns_matches_their_declarations():
    assert columns.PAGE.read_text(encoding="utf-8") == columns.page()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_commands_parse(page):
    text = page.read_text(encoding="utf-8")
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in target.read_text(encoding="utf-8").lower()
    commands = typer.main.get_command(app).commands
    for line in re.findall(r"(?m)^ *floorline (.*)", text):
        name, *arguments = shlex.split(line, comments=True)
        commands[name].make_context(name, arguments)


def test_the_python_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(encoding="utf-8"), re.S)[1], {})
    assert (tmp_path / "report.xlsx").exists()


def _figures(line):
    return [float(text.replace(",", "")) for text in re.findall(r"-?\d[\d,]*\.?\d*", line)]


def _is_shown(line, output):
    """With the same words, and the same figures but for what differs between machines."""
    words, figures = re.findall(r"[A-Za-z]+", line), _figures(line)
    return any(
        re.findall(r"[A-Za-z]+", printed) == words and _figures(printed) == pytest.approx(figures, rel=1e-3)
        for printed in output.splitlines()
    )


def follow(text, floorline):
    """Saves each block that follows a file's name, runs the commands, and finds each `text` block in their output."""
    output, commands = "", 0
    for before, kind, block in re.findall(r"([^\n]*)\n\n```(\w*)\n(.*?)```", text, re.S):
        if kind == "sh":
            results = [floorline(*shlex.split(line)[1:]) for line in block.splitlines()]
            assert [result.output for result in results if result.exit_code or "CHECK FAILED" in result.output] == []
            output, commands = "".join(result.output for result in results), commands + len(results)
        elif kind == "text":
            assert [line for line in block.splitlines() if not _is_shown(line, output)] == []
        elif name := re.search(r"`(\S+\.(?:csv|toml))`:$", before):
            Path(name[1]).write_text(block, encoding="utf-8")
    return commands


@pytest.mark.parametrize(("page", "commands"), [("first-study", 5), ("examples", 4), ("calibration", 3)])
def test_the_worked_examples_give_the_figures_shown(page, commands, floorline, tmp_path):
    if page == "calibration":
        shutil.copytree(ROOT / "templates" / "sample", tmp_path, dirs_exist_ok=True)
    assert follow((ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8"), floorline) == commands


def test_a_stale_figure_in_an_example_is_found(floorline):
    with pytest.raises(AssertionError, match="2,917,206"):
        follow((ROOT / "docs" / "first-study.md").read_text(encoding="utf-8").replace("2,817,", "2,917,"), floorline)
