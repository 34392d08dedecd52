"""Kernels that run this very interpreter, whatever kernels and IPython settings the user has."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from ipykernel.kernelspec import get_kernel_dict
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager

from delaypop.compendium.locations import HOME_VARIABLE, home

# The matrices are small: BLAS threads gain nothing, fight other notebooks for cores and reorder sums.
QUIET_AND_SERIAL = {
    "TQDM_DISABLE": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
}
MAX_SOCKET_PATH = 90  # Unix allows about 100 bytes
WARM_UP = """
import delaypop as dp
def decay(t, x, z, p):
    return (-z[0, 0],)
dp.solve(dp.Model(decay, variables=["x"], params={"tau": 1.0}, delays=["tau"]), (0, 2), history=1.0)
"""


def environment() -> dict[str, str]:
    """The variables that a notebook runs under."""
    variables = {**os.environ, **QUIET_AND_SERIAL, HOME_VARIABLE: str(home())}
    variables.pop("MPLBACKEND", None)  # it would keep figures out of the notebook
    # A module beside a notebook can be imported in JupyterLab, so it can here too.
    paths = [str(home() / "notebooks"), *filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))]
    variables["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, paths))
    return variables


def warm_up() -> None:
    """Fill numba's disk cache, so that kernels started together do not each compile the stepper."""
    # A failure is not reported: the notebooks will meet it and show its cause.
    subprocess.run([sys.executable, "-c", WARM_UP], env=environment(), capture_output=True, check=False)


class Kernel(AsyncKernelManager):
    """A kernel that works in `scratch`/notebooks and keeps all its own files in `scratch`."""

    def __init__(self, scratch: Path) -> None:
        super().__init__(connection_file=str(scratch / "kernel.json"))
        self.scratch = scratch
        # Unlike ports, socket files cannot be taken by another kernel that starts at the same moment.
        if os.name == "posix" and len(os.fsencode(scratch)) < MAX_SOCKET_PATH:
            self.transport = "ipc"
            self.ip = str(scratch / "k")

    @property
    def kernel_spec(self) -> KernelSpec:
        return KernelSpec(**get_kernel_dict())

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        folder = self.scratch / "notebooks"
        folder.mkdir(exist_ok=True)
        variables = {**environment(), "IPYTHONDIR": str(self.scratch / "ipython")}
        with (self.scratch / "kernel.log").open("wb") as log:
            await super().start_kernel(**options, cwd=str(folder), env=variables, stdout=log, stderr=log)

    def last_words(self) -> str:
        """The last line that the process wrote outside the notebook."""
        lines = (self.scratch / "kernel.log").read_text("utf-8", "replace").strip().splitlines()
        return lines[-1] if lines else ""

    def kill(self) -> None:
        """End the process now. Safe to call from any thread."""
        process = getattr(self.provisioner, "process", None)
        if process is not None and process.poll() is None:
            with suppress(ProcessLookupError):
                if os.name == "posix":
                    os.killpg(process.pid, signal.SIGKILL)  # the kernel leads a group of its own
                else:
                    process.kill()
