"""The report: a page for each notebook that has run, and index.html over them.

Each run leaves a record in runs/, and the index is made from the records. So it covers all that was
reproduced into the folder, whichever command did it.
"""

import json
import platform
import re
from importlib.metadata import version
from pathlib import Path
from typing import Any

from nbformat import NotebookNode

from delaypop.compendium import causes, locations, verdicts
from delaypop.compendium.files import write_json
from delaypop.compendium.inputs.parameters import defaults
from delaypop.compendium.report.cells import render_cells
from delaypop.compendium.report.pages import write_page
from delaypop.compendium.runner import Outcome, tags

FORMAT = 1  # of the records in runs/
PACKAGES = ["delaypop", "numpy", "scipy", "numba", "mpmath", "matplotlib", "papermill"]
CASE_FIGURE = "your_case"


def versions() -> dict[str, str]:
    return {"Python": platform.python_version()} | {package: version(package) for package in PACKAGES}


def add_run(out: Path, outcome: Outcome, case_only: bool, changes: list[str]) -> None:
    """Render a notebook that ran and record the run.

    A run of the case alone gets a page of its own: the claims of a full run link to the full page.
    """
    name, notebook = outcome.job.name, outcome.notebook
    stem = f"{name}.case" if case_only else name
    title, introduction = _opening(notebook, name)
    parameters = defaults(notebook) | dict(outcome.job.parameters)
    write_page(
        out / "notebooks" / f"{stem}.html",
        "notebook.html",
        name=name,
        title=title,
        cells=render_cells(notebook),
    )
    record = {
        "format": FORMAT,
        "title": title,
        "introduction": introduction,
        "findings": _findings(notebook),
        "page": f"notebooks/{stem}.html",
        "seed": parameters.get("seed"),
        "samples": parameters.get("samples"),
        "versions": versions(),
        "seconds": round(outcome.seconds, 1),
        "changes": changes,
    }
    write_json(out / "runs" / f"{stem}.json", record)
    if not case_only:
        (out / "runs" / f"{name}.case.json").unlink(missing_ok=True)
        (out / "notebooks" / f"{name}.case.html").unlink(missing_ok=True)


def _opening(notebook: NotebookNode, name: str) -> tuple[str, str]:
    """The title, and the rest of the cell that holds it."""
    for cell in notebook.cells:
        if cell.cell_type == "markdown" and cell.source.startswith("# "):
            title, _, rest = cell.source[2:].partition("\n")
            return title.strip(), "" if "findings" in tags(cell) else rest.strip()
    return name, ""


def _findings(notebook: NotebookNode) -> str:
    text = "\n\n".join(cell.source for cell in notebook.cells if "findings" in tags(cell))
    return re.sub(r"(?m)^#+ .*$", "", text).strip()  # the report has headings of its own


def _read(path: Path) -> Any:
    """The content of a JSON file; None if it is missing or damaged, so that the rest is still reported."""
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None


def _record(path: Path) -> dict[str, Any] | None:
    record = _read(path)
    return record if isinstance(record, dict) and record.get("format") == FORMAT else None


def _section(out: Path, name: str) -> dict[str, Any] | None:
    full, case_run = _record(out / "runs" / f"{name}.json"), _record(out / "runs" / f"{name}.case.json")
    if (run := full or case_run) is None:
        return None
    claims = (full and _read(out / "claims" / f"{name}.json")) or []
    captions = _read(out / "figures" / name / "captions.json") or {}
    return run | {
        "name": name,
        "full": full is not None,
        "claims": claims,
        "counts": verdicts.count(claims),
        "causes": causes.by_cause(claims),
        "tally": causes.tally(claims),
        "case_caption": captions.pop(CASE_FIGURE, None),
        "figures": captions,
        "case": _read(out / "cases" / f"{name}.json"),
        "case_page": (case_run or run)["page"],
    }


def write_index(out: Path) -> None:
    """Write index.html for every run recorded in `out`."""
    names = sorted({path.name.split(".")[0] for path in (out / "runs").glob("*.json")})
    sections = {name: section for name in names if (section := _section(out, name))}
    start = sections.pop(locations.START, None)
    failed = sorted(path.stem for path in (out / "failed").glob("*.ipynb"))
    write_page(out / "index.html", "index.html", papers=list(sections.values()), start=start, failed=failed)
    for name in locations.notebooks():  # notebooks link to each other, whether they have run or not
        if not (out / "runs" / f"{name}.json").exists():
            write_page(out / "notebooks" / f"{name}.html", "notebook.html", name=name, title=name, cells=None)
