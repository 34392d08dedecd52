import json
import subprocess
import sys

import nbformat


def nbval(path):
    command = [
        sys.executable,
        "-m",
        "pytest",
        "--nbval",
        "--nbval-current-env",
        "-p",
        "no:cacheprovider",
        path,
    ]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_refresh_stores_outputs_and_nothing_of_the_run(delaypop, home, snapshot):
    path = home / "notebooks/alpha.ipynb"
    source = nbformat.read(path, 4)
    (home / "data/claims/alpha.json").unlink()
    (home / "figures/alpha").mkdir(parents=True)
    (home / "figures/alpha/dropped.png").touch()
    assert delaypop("refresh", "alpha")[0] == 0
    stored = nbformat.read(path, 4)
    assert [(c.id, c.source, c.metadata) for c in stored.cells] == [
        (c.id, c.source, c.metadata) for c in source.cells
    ]
    assert [c.execution_count for c in stored.cells if c.cell_type == "code"] == [1, 2, 3, 4, None, 5]
    assert stored.cells[6].outputs[0].text == "twice the delay: 4.0\n"
    assert "papermill" not in path.read_text("utf-8")
    assert sorted(figure.name for figure in (home / "figures/alpha").iterdir()) == [
        "fig1.png",
        "your_case.png",
    ]
    assert json.loads((home / "data/claims/alpha.json").read_bytes())[0]["evidence"] == {"tau": 2.0}
    first = snapshot(home)
    delaypop("refresh", "alpha")
    assert snapshot(home) == first


def test_nbval_passes_a_stored_notebook_and_fails_when_a_printed_number_changes(delaypop, home, edit):
    delaypop("refresh", "alpha")
    assert nbval(home / "notebooks/alpha.ipynb").returncode == 0
    edit("alpha", "{2 * tau}", "{2.001 * tau}")
    result = nbval(home / "notebooks/alpha.ipynb")
    assert result.returncode == 1
    assert "4.002" in result.stdout


def test_a_failed_refresh_changes_no_stored_file(delaypop, home, edit, snapshot):
    edit("alpha", "tau + 1", "tau / 0")
    before = snapshot(home)
    assert delaypop("refresh", "alpha")[0] == 1
    after = snapshot(home)
    del after[home / "build/failed/alpha.ipynb"]
    assert after == before


def test_an_output_that_names_a_local_folder_is_not_stored(delaypop, edit):
    edit("start_here", "6 * 7", "__import__('os').getcwd()")
    code, printed = delaypop("refresh", "start_here")
    assert code == 1
    assert "names a folder of this machine" in printed


def test_a_notebook_edited_during_the_run_is_not_overwritten(delaypop, home, edit):
    path = home / "notebooks/start_here.ipynb"
    edit("start_here", "6 * 7", f"file=open('{path.as_posix()}', 'a'), flush=True")
    before = path.read_text("utf-8")
    code, printed = delaypop("refresh", "start_here")
    assert code == 1
    assert "edited while it ran" in printed
    assert path.read_text("utf-8") == before + "\n"
