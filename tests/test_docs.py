"""The manual's python and sh blocks run, its links lead somewhere, and its reference is current."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from support import api_reference, surface

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/*.md")])
RUN = {"python", "sh"}
# Output, files, and commands that need a radio, root, a full build or many minutes.
NOT_RUN = {"text", "console", "json", "cmake", "cpp", "mermaid"}
FENCED = re.compile(r"^( *)```(.*)\n((?s:.*?))^\1```$", re.MULTILINE)


def fenced_blocks(text):
    """(language, the line before the code, code)"""
    return [
        (block[2], text.count("\n", 0, block.start(3)), re.sub(f"(?m)^{block[1]}", "", block[3]))
        for block in FENCED.finditer(text)
    ]


def run_blocks(text, folder):
    """In order, in one folder and one Python. Tracebacks give the page's line numbers."""
    script = ""
    for language, line, code in fenced_blocks(text):
        if language == "sh":
            command = ["bash", "-eo", "pipefail", "-c", code]
            code = f"import subprocess; subprocess.check_call({command!r})\n"
        if language in RUN:
            script += "\n" * (line - script.count("\n")) + code
    (folder / "page.py").write_text(script)
    return subprocess.run(["python3", "page.py"], cwd=folder, timeout=110).returncode


def runs_code(page):
    return any(language in RUN for language, _, _ in fenced_blocks(page.read_text()))


def each(pages):
    return pytest.mark.parametrize("page", list(pages), ids=lambda page: page.name)


@each(filter(runs_code, PAGES))
def test_the_blocks_run(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    assert run_blocks(page.read_text(), tmp_path) == 0


@pytest.mark.parametrize("block", ["```sh\nfalse | true\ntrue\n```", " ```python\n 1 / 0\n ```"])
def test_a_failing_block_is_noticed(block, tmp_path):
    assert run_blocks(f"```python\npass\n```\n{block}\n", tmp_path) == 1


@each(PAGES)
def test_no_block_is_left_out_by_mistake(page):
    text = page.read_text()
    assert {language for language, _, _ in fenced_blocks(text)} <= RUN | NOT_RUN
    assert not re.search("```|~~~", FENCED.sub("", text))


@each(PAGES)
def test_the_links_lead_somewhere(page):
    prose = re.sub("`[^`]*`", "", FENCED.sub("", page.read_text()))
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\]\((docs/[\w-]+\.md)", (ROOT / "README.md").read_text()))
    assert linked == {f"docs/{page.name}" for page in ROOT.glob("docs/*.md")}


def test_every_flag_is_in_the_manual():
    manual = set(re.findall(r"--[a-z-]+", "".join(page.read_text() for page in PAGES)))
    flags = {flag for line, _ in surface.flags(ROOT) for flag in re.findall(r"--[a-z-]+", line)}
    assert flags - manual == set()


def test_every_public_name_has_a_docstring():
    assert re.findall(rf".*\n*.*{re.escape(api_reference.MISSING)}", api_reference.page()) == []


def test_the_python_reference_is_current():
    assert (ROOT / "docs/api.md").read_text() == api_reference.page(), "run ./dev docs"
