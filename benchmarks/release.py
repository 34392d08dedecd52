"""Times today's library beside that of a release, in alternating pairs and at equal measured error."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from workloads import OTHERS, RUNS

ROOT = Path(__file__).parents[1]
RELEASE = "9293927"
ERROR, EXACT = 1e-6, 1e-13
TOLERANCES = 10 ** -np.arange(5, 12.1, 0.125)
DIAGRAM_RTOL = 3.2e-7  # at which the cycle's error is 1e-5
PAIRS = 25


@contextmanager
def version(library):
    """A function that has a process with this library do one piece of work."""
    command = [sys.executable, Path(__file__).with_name("workloads.py")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    variables = os.environ | {"PYTHONPATH": str(library), "OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(command, env=variables, **pipes) as process:

        def ask(name, rtol):
            print(json.dumps([name, rtol]), file=process.stdin, flush=True)
            seconds, states = json.loads(process.stdout.readline())
            return seconds, np.array(states)

        yield ask


def loosest(ask, name, exact):
    """The first tolerance that meets the error, and so the quickest."""
    return next(rtol for rtol in TOLERANCES if np.abs(ask(name, rtol)[1] - exact).max() <= ERROR)


def rows():
    archive = subprocess.check_output(["git", "archive", RELEASE, "lib"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        with version(ROOT / "lib") as now, version(Path(folder) / "lib") as then:
            for name in (*RUNS, *OTHERS):
                settings = [(now, DIAGRAM_RTOL), (then, DIAGRAM_RTOL)]
                if name in RUNS:
                    exact = then(name, EXACT)[1]
                    settings = [(ask, loosest(ask, name, exact)) for ask in (now, then)]
                times = np.array([[ask(name, rtol)[0] for ask, rtol in settings] for _ in range(1 + PAIRS)])[
                    1:
                ]
                low, middle, high = np.percentile(times[:, 0] / times[:, 1], [25, 50, 75])
                ratio = f"{middle:.2f} times as long as {RELEASE} (quartiles {low:.2f}, {high:.2f})"
                yield (
                    name + f", error {ERROR:.0e}" * (name in RUNS),
                    f"{np.median(times[:, 0]) * 1e3:.2f} ms: {ratio}",
                )


if __name__ == "__main__":
    for work, measured in rows():
        print(f"| {work} | {measured} |", flush=True)
