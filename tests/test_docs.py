"""Every page's Python runs, and the reference leaves nothing out."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main

import frontrace as fr
from frontrace.cli import app
from frontrace.master.core.options import Options

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def script(page):
    """The page's python blocks, on the lines where they stand, so that a traceback gives the page's own line."""
    text, code = page.read_text(), ""
    for block in re.finditer(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        code += "\n" * (text.count("\n", 0, block.start(1)) - code.count("\n")) + block[1]
    return code


def marked(page):
    starts_ray = re.search(r"fr\.optimize\((?![^\n]*inline)", script(page))
    return pytest.param(page, id=name_of(page), marks=[pytest.mark.ray] if starts_ray else [])


@pytest.mark.slow
@pytest.mark.parametrize("page", [marked(page) for page in PAGES if script(page)])
def test_a_page_s_python_runs_in_an_empty_folder(page):
    Path("page.py").write_text(script(page))
    ran = subprocess.run([sys.executable, "page.py"], capture_output=True, text=True, check=False)
    assert ran.returncode == 0, ran.stderr


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


@pytest.mark.parametrize(("index", "folder"), [("README.md", "docs"), ("docs/measured/README.md", "docs/measured")])
def test_an_index_lists_every_page_of_its_folder(index, folder):
    index = ROOT / index
    pages = [page.relative_to(index.parent).as_posix() for page in (ROOT / folder).glob("*.md") if page != index]
    assert [page for page in pages if f"({page})" not in index.read_text()] == []


def test_every_benchmark_that_a_page_runs_exists():
    modules = {module for page in PAGES for module in re.findall(r"python -m (benchmarks[\w.]*)", page.read_text())}
    assert modules
    assert [module for module in modules if not (ROOT / f"{module.replace('.', '/')}.py").exists()] == []


def test_the_reference_has_every_export_option_and_command():
    words = set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`\n]+)`", (ROOT / "docs/reference.md").read_text()))))
    result = [name for name in vars(fr.Result) if not name.startswith("_")]
    assert {*fr.__all__, *Options.model_fields, *typer.main.get_command(app).commands, *result} - words == set()
