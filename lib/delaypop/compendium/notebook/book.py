"""A notebook's record: the one object through which it shows and writes claims, figures and its case."""

import inspect
import tomllib
import zlib
from base64 import b64encode
from collections.abc import Callable
from html import escape
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from IPython.display import Markdown, display
from matplotlib.figure import Figure

from ...checks import positive_integer
from ..files import require_writable, write_json, write_whole
from ..locations import home
from .case import CaseReport
from .claims import Claim, claim_view, make_claim, table_view
from .evidence import Check, Counterexample, Trials, prefixed
from .figures import new_figure, render_pdf, render_png
from .sampling import Case, Draw, Margin, sample_cases


class Book:
    """Writes under `output_dir`. `printed` holds the paper's values from data/printed/<paper>.toml.

    Each kind of claim takes an id, a statement in our words, and evidence, from which the verdict follows.
    `ours` marks a claim that the paper does not make, and `method` says how the evidence was obtained.
    """

    def __init__(self, paper: str, output_dir: str | Path, seed: int, samples: int) -> None:
        if not isinstance(seed, Integral) or seed < 0:
            raise ValueError(f"seed must be a whole number that is not negative, not {seed!r}")
        self.paper: str = paper
        self.folder: Path = Path(str(output_dir))
        self.seed: int = int(seed)
        self.samples: int = positive_integer("samples", samples)
        self.printed = printed_values(paper)
        self.claims: dict[str, Claim] = {}
        self._captions: dict[str, str] = {}
        require_writable(self.folder)

    def rng(self, purpose: str) -> np.random.Generator:
        """Random numbers that depend on the seed and `purpose` alone, not on which cells have run."""
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])

    def sample(self, purpose: str, draw: Draw, margin: Margin | None = None, count: int = 0) -> list[Case]:
        """`samples` cases, or `count`, that meet the hypotheses: see `sample_cases`."""
        return sample_cases(self.rng(purpose), draw, margin, count or self.samples)

    def observation(
        self, name: str, statement: str, check: Check, *, ours: bool = False, method: str = ""
    ) -> None:
        """A number, formula or outcome: `reproduced`, or else `differs`."""
        self._record(name, statement, check.numbers, ours, method)

    def misprint(
        self, name: str, statement: str, as_printed: Check, amended: Check, *, method: str = ""
    ) -> None:
        """A suspected misprint, run both ways: `reproduced`, `corrected`, or `differs` if both fail."""
        numbers = prefixed("as_printed", as_printed.numbers) | prefixed("amended", amended.numbers)
        self._record(name, statement, numbers, False, method)

    def theorem(
        self,
        name: str,
        statement: str,
        *evidence: Trials | Counterexample,
        ours: bool = False,
        method: str = "",
        **notes: Any,
    ) -> None:
        """From trials, a counterexample or one of each: `supported`, `refuted` or `undecided`."""
        if not evidence or len({type(each) for each in evidence}) < len(evidence):
            raise TypeError(f"theorem {name!r} needs trials, a counterexample, or one of each")
        numbers = notes | {key: value for each in evidence for key, value in each.numbers.items()}
        checked = [
            f"Checked without our solver: {e.method}." for e in evidence if isinstance(e, Counterexample)
        ]
        if numbers.get("broken") and not checked:
            checked = ["The broken cases rest on our solver alone."]
        self._record(name, statement, numbers, ours, " ".join(filter(None, [method, *checked])))

    def sketch(self, name: str, statement: str, *, ours: bool = False, **notes: Any) -> None:
        """A picture or a model with nothing to check: `illustrated`."""
        self._record(name, statement, notes, ours, "")

    def figure(self, figure: Figure, name: str, caption: str) -> None:
        """Show a figure with its plain-text caption, and write it as PNG and PDF."""
        folder, png = self.folder / "figures" / self.paper, render_png(figure)
        write_whole(folder / f"{name}.png", png)
        write_whole(folder / f"{name}.pdf", render_pdf(figure))
        self._captions[name] = caption
        write_json(folder / "captions.json", self._captions)
        display({"image/png": b64encode(png).decode(), "text/plain": f"<figure {name}>"}, raw=True)
        display({"text/html": f"<p><small>{escape(caption)}</small></p>", "text/plain": caption}, raw=True)

    def case(self, report: CaseReport) -> None:
        """Show the analysis of the reader's case, and write it to cases/<paper>.json."""
        figure, axes = new_figure(1, report.panels)
        report.draw(np.atleast_1d(axes))
        print(report.text())
        self.figure(figure, "your_case", f"Your case: {report.caption()}.")
        write_json(self.folder / "cases" / f"{self.paper}.json", {"paper": self.paper} | report.record())

    def table(self) -> None:
        """Show all claims, and write them to claims/<paper>.json."""
        claims = list(self.claims.values())
        write_json(self.folder / "claims" / f"{self.paper}.json", claims)
        display(table_view(claims), raw=True)

    def _record(self, name: str, statement: str, numbers: dict[str, Any], ours: bool, method: str) -> None:
        self.claims[name] = make_claim(name, statement, numbers, ours=ours, method=method)
        display(claim_view(self.claims[name]), raw=True)


def printed_values(paper: str) -> dict[str, Any]:
    """The paper's parameter sets and printed numbers."""
    return tomllib.loads((home() / "data" / "printed" / f"{paper}.toml").read_text(encoding="utf-8-sig"))


def show_source(*functions: Callable[..., Any]) -> None:
    """Display the code that the notebook is about to run."""
    source = "\n\n".join(inspect.getsource(getattr(each, "py_func", each)) for each in functions)
    display(Markdown(f"```python\n{source}```"))
