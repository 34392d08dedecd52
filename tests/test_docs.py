"""The README and the manual: examples run, links lead somewhere, and the list of errors is current."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def blocks(name, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[name].read_text("utf-8"), re.DOTALL | re.MULTILINE)


COMMANDS = sorted({line for name in PAGES for block in blocks(name, "sh") for line in block.splitlines()})


@pytest.mark.parametrize("name", [name for name in PAGES if blocks(name, "python")])
def test_a_pages_python_examples_run_as_one_script(name, tmp_path):
    (tmp_path / "examples.py").write_text("\n".join(blocks(name, "python")), "utf-8")
    subprocess.run(
        [sys.executable, "examples.py"], cwd=tmp_path, env=os.environ | {"MPLBACKEND": "agg"}, check=True
    )


@pytest.mark.parametrize("line", COMMANDS)
def test_a_shell_example_runs(line, tmp_path):
    program, *arguments = shlex.split(line, comments=True)
    if program == "make":  # a dry run, since `make test` is what is running
        if not shutil.which("make"):
            pytest.skip("there is no make here")
        subprocess.run(["make", "--dry-run", *arguments], cwd=ROOT, check=True, capture_output=True)
    else:
        shutil.copytree(ROOT / "data" / "cases", tmp_path / "data" / "cases")
        subprocess.run([sys.executable, "-m", Path(program).name, *arguments], cwd=tmp_path, check=True)


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_to_files_and_headings(name):
    for file, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", PAGES[name].read_text("utf-8")):
        target = PAGES[name].parent / (file or name)
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_list_of_errors_is_in_step_with_the_claims():
    expected = runpy.run_path(ROOT / "docs" / "update_errors.py")["page"]()
    assert PAGES["errors.md"].read_text("utf-8") == expected, "run `make refresh`"
