"""The docs' examples run, in order, and their links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from scripts import write_api

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PROGRAMS = {"python": [sys.executable, "-c"], "sh": ["bash", "-euo", "pipefail", "-c"]}


def code_blocks(page):
    return re.findall(r"^```(python|sh|toml)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if code_blocks(page)], ids=lambda p: p.name
)
def test_code_blocks_run(page, tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, code in code_blocks(page):
        if language == "toml":
            (tmp_path / "sweep.toml").write_text(code)
            continue
        # `make test` cannot run inside itself, so make only shows that it knows the target.
        script = re.sub("^make ", f"make --dry-run -C '{ROOT}' ", code, flags=re.M)
        done = subprocess.run(
            [*PROGRAMS[language], script],
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, f"{code}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_page_of_public_names_is_up_to_date():
    assert write_api.PAGE.read_text("utf-8") == write_api.page_text(), "run scripts.write_api"


def test_the_functions_that_the_papers_lead_to_exist():
    named = re.findall(r"`([\w/]+\.py): (\w+)`", (ROOT / "docs/architecture.md").read_text("utf-8"))
    assert len(named) > 10
    for path, function in named:
        assert f"def {function}(" in (ROOT / "src/blockcast" / path).read_text("utf-8")
