"""Writes errors.md from the recorded claims. `make refresh` runs this."""

import json
from pathlib import Path

from delaypop.compendium.files import write_whole

DOCS = Path(__file__).parent
VERDICTS = ("refuted", "corrected", "differs")
INTRODUCTION = """# Errors found in the papers

Every claim that did not hold as printed. Our copies of the papers are machine-converted text without images,
so "as printed" means as printed in the text we have. The notebooks have the evidence, what survives of each
result, and our repairs; [methods.md](methods.md#evidence-and-verdicts) defines the verdicts.
`make refresh` writes this page from `data/claims/`.
"""


def page():
    sections = [INTRODUCTION]
    for path in sorted(DOCS.parent.glob("data/claims/*.json")):
        notebook = json.loads((DOCS.parent / "notebooks" / f"{path.stem}.ipynb").read_bytes())
        title = notebook["cells"][0]["source"][0].strip("# \n")
        rows = [
            "| `{id}` | {verdict} | {statement} |".format(
                **claim | {"statement": claim["statement"].replace("|", r"\|")}
            )
            for claim in json.loads(path.read_bytes())
            if claim["verdict"] in VERDICTS
        ]
        heading = (
            f"## [{title}](../notebooks/{path.stem}.ipynb)\n\n| claim | verdict | statement |\n|---|---|---|"
        )
        sections.append("\n".join([heading, *rows, ""]))
    return "\n".join(sections)


if __name__ == "__main__":
    write_whole(DOCS / "errors.md", page())
