"""nbval sees the numbers that a claim folds away."""

import subprocess
import sys

import nbformat
from nbformat.v4 import new_code_cell, new_notebook, new_output

from delaypop.compendium.notebook.claims import claim_view, make_claim

CELL = """from delaypop.compendium.notebook.book import Book
from delaypop.compendium.notebook.evidence import same
check = same(1, 1).noting(rate={rate})
Book("gilpin_ayala", "out", 1, 200).observation("lemma-1", "It is 1.", check, finding="So it is.")"""


def test_nbval_fails_when_one_folded_number_changes(tmp_path):
    numbers = {"rate": 0.12345, "compared": 1, "misses": 0}
    stored = claim_view(
        make_claim("lemma-1", "It is 1.", numbers, ours=False, finding="So it is."), "gilpin_ayala"
    )
    assert stored["text/html"].index("0.12345") > stored["text/html"].index("<details>")
    cells = [
        new_code_cell(
            CELL.format(rate=rate), execution_count=count, outputs=[new_output("display_data", stored)]
        )
        for count, rate in enumerate([0.12345, 0.12346], 1)
    ]
    nbformat.write(new_notebook(cells=cells), tmp_path / "tiny.ipynb")
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "tiny.ipynb"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False).stdout
    assert "1 failed, 1 passed" in printed
    assert "FAILED tiny.ipynb::Cell 1" in printed
