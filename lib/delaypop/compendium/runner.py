"""Running notebooks through papermill, several at a time, each in a scratch folder of its own."""

import copy
import logging
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nbformat
import papermill
from nbclient.exceptions import CellTimeoutError, DeadKernelError
from nbformat import NotebookNode
from tqdm import tqdm

from delaypop.compendium.inputs.parameters import OUTPUT
from delaypop.compendium.kernel import Kernel, warm_up
from delaypop.compendium.locations import notebook_path
from delaypop.integrate.workers import cores

POLL = 0.2  # seconds between looks at the running notebooks
MIN_PATIENCE = 60  # seconds for a kernel to start or to deliver a cell's output, whatever the limit per cell
BAR = "{l_bar}{bar}| {n_fmt}/{total_fmt} cells, {elapsed}"


@dataclass(frozen=True)
class Job:
    """One run to be made. It fails unless the notebook writes the files in `expected`."""

    name: str
    notebook: NotebookNode
    parameters: Mapping[str, Any] = field(default_factory=dict)
    expected: Sequence[str] = ()


@dataclass(frozen=True)
class Outcome:
    """A run that has ended: the notebook as far as it got, its files by relative path, and any error."""

    job: Job
    notebook: NotebookNode
    files: dict[str, bytes]
    error: str | None
    seconds: float


def tags(cell: NotebookNode) -> list[str]:
    return cell.metadata.get("tags", [])


def load(name: str, case_only: bool = False) -> NotebookNode:
    """The notebook `name` without its stored outputs, and with `case_only` without its `paper` cells."""
    path = notebook_path(name)
    try:
        notebook = nbformat.read(path, as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError) as error:
        raise ValueError(f"{path} is not a valid notebook: {str(error).splitlines()[0]}") from None
    notebook.cells = [cell for cell in notebook.cells if not (case_only and "paper" in tags(cell))]
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
    return notebook


class _Run:
    """A job in progress, which another thread can watch and stop."""

    def __init__(self, job: Job, timeout: int) -> None:
        self.job, self.timeout = job, timeout
        self.notebook = job.notebook
        self.cells_started = 0
        self.kernel: Kernel | None = None

    def __call__(self) -> Outcome:
        start = time.monotonic()
        with tempfile.TemporaryDirectory(prefix="delaypop-", ignore_cleanup_errors=True) as scratch:
            error = self._execute(Path(scratch))
            output = Path(scratch) / "build"
            written = sorted(path for path in output.rglob("*") if path.is_file())
            files = {path.relative_to(output).as_posix(): path.read_bytes() for path in written}
        missing = [name for name in self.job.expected if name not in files]
        if missing and not error:
            error = f"the notebook did not write {missing[0]}"
        return Outcome(self.job, self.notebook, files, error, time.monotonic() - start)

    def _execute(self, scratch: Path) -> str | None:
        run = self

        class Watched(Kernel):  # nbclient takes a class, and cleans up only after a kernel that it made
            def __init__(self, **_: Any) -> None:
                super().__init__(scratch)
                run.kernel = self

        has_parameters = any("parameters" in tags(cell) for cell in self.job.notebook.cells)
        try:
            papermill.execute_notebook(
                copy.deepcopy(self.job.notebook),
                None,
                parameters={OUTPUT: "../build", **self.job.parameters} if has_parameters else None,
                kernel_name="python3",
                language="python",
                progress_bar=False,
                execution_timeout=self.timeout,
                start_timeout=max(self.timeout, MIN_PATIENCE),
                iopub_timeout=max(self.timeout, MIN_PATIENCE),
                kernel_manager_class=Watched,
                shutdown_kernel="immediate",
                store_widget_state=False,
                on_notebook_start=self._keep,
                on_cell_start=self._count,
            )
        except papermill.PapermillExecutionError as error:
            message = " ".join(error.evalue.split())
            # A ValueError is how a notebook refuses a parameter, in words meant for the user.
            return message if error.ename == "ValueError" else f"{error.ename}: {message}"
        except CellTimeoutError:
            return (
                f"cell {self.cells_started} ran past the limit of {self.timeout} s; raise it with --timeout"
            )
        except DeadKernelError:
            return f"the kernel died in cell {self.cells_started}, perhaps for lack of memory"
        except RuntimeError as error:
            return f"{error}. {self.kernel.last_words() if self.kernel else ''}"
        return None

    def _keep(self, notebook: NotebookNode) -> None:
        """Hold on to papermill's working copy, which it does not hand back after a failure."""
        self.notebook = notebook

    def _count(self, **_: Any) -> None:
        self.cells_started += 1


def run_all(jobs: Sequence[Job], finish: Callable[[Outcome], str], workers: int | None, timeout: int) -> None:
    """Run `jobs`, calling `finish` in this thread as each ends and printing the line it returns.

    An exception, Ctrl-C included, kills the kernels; the jobs finished by then have been handed over.
    """
    for noisy in ("papermill", "asyncio"):  # they log the failures that Outcome reports
        logging.getLogger(noisy).setLevel(logging.CRITICAL)
    workers = max(1, min(workers or cores(), len(jobs)))
    if workers > 1 and any("delaypop" in cell.source for job in jobs for cell in job.notebook.cells):
        warm_up()
    waiting = list(reversed(jobs))
    running: dict[Future[Outcome], _Run] = {}
    total, ended = sum(len(job.notebook.cells) for job in jobs), 0
    with (
        ThreadPoolExecutor(workers) as pool,
        tqdm(total=total, disable=None, leave=False, bar_format=BAR) as bar,
    ):
        try:
            while waiting or running:
                while waiting and len(running) < workers:
                    run = _Run(waiting.pop(), timeout)
                    running[pool.submit(run)] = run
                for future in wait(running, POLL, FIRST_COMPLETED).done:
                    ended += len(running.pop(future).job.notebook.cells)
                    line = finish(future.result())
                    with tqdm.external_write_mode():
                        print(f"[{len(jobs) - len(waiting) - len(running)}/{len(jobs)}] {line}", flush=True)
                bar.n = min(total, ended + sum(run.cells_started for run in running.values()))
                bar.refresh()
        finally:
            _stop(running)


def _stop(running: Mapping[Future[Outcome], _Run]) -> None:
    # Repeated, because a kernel that is only starting has no process to kill yet.
    while not all(future.done() for future in running):
        for run in running.values():
            if run.kernel is not None:
                run.kernel.kill()
        wait(running, POLL)
