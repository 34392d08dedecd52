"""A notebook's record: the one object through which it shows and writes claims, figures and its case."""

import inspect
import tomllib
import zlib
from base64 import b64encode
from collections.abc import Callable, Iterator, Mapping
from html import escape
from numbers import Integral
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from IPython.display import Markdown, display
from matplotlib.figure import Figure

from ...checks import positive_integer
from ..causes import Cause, read_causes
from ..files import require_writable, write_json, write_whole
from ..locations import home
from .case import CaseReport
from .claims import Claim, Words, claim_view, make_claim, table_view
from .evidence import Check, Control, Counterexample, Searched, Trials, prefixed
from .figures import new_figure, render_pdf, render_png
from .sampling import Case, Draw, Margin, draw_cases, ranges_of, sample_cases
from .search import Search, recheck, stored_search


class Book:
    """Writes under `output_dir`. `printed` holds the paper's values from data/printed/<paper>.toml.

    Each kind of claim takes an id, a statement, and evidence, from which the verdict follows. It says what
    the paper says, in our words and no stronger. `ours` marks a claim that the paper does not make. All take
    the keywords of `Words`: `label`, `finding`, `cause`, `method`, `reach` and `proof`.
    """

    def __init__(self, paper: str, output_dir: str | Path, seed: int, samples: int) -> None:
        if not isinstance(seed, Integral) or seed < 0:
            raise ValueError(f"seed must be a whole number that is not negative, not {seed!r}")
        self.paper: str = paper
        self.folder: Path = Path(str(output_dir))
        self.seed: int = int(seed)
        self.samples: int = positive_integer("samples", samples)
        self.printed = printed_values(paper)
        self.causes: dict[str, Cause] = read_causes(paper)
        self.claims: dict[str, Claim] = {}
        self._captions: dict[str, str] = {}
        require_writable(self.folder)

    def rng(self, purpose: str) -> np.random.Generator:
        """Random numbers that depend on the seed and `purpose` alone, not on which cells have run."""
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])

    def sample(self, purpose: str, draw: Draw, margin: Margin | None = None, count: int = 0) -> list[Case]:
        """`samples` cases, or `count`, that meet the hypotheses: see `sample_cases`."""
        return sample_cases(self.rng(purpose), draw, margin, count or self.samples)

    def draws(self, purpose: str, draw: Draw, margin: Margin | None = None, count: int = 0) -> Iterator[Case]:
        """Like `sample`, but lazily: for a control, with `count` its budget."""
        return draw_cases(self.rng(purpose), draw, margin, count or self.samples)

    def searched(self, search: Search) -> Searched:
        """The record that `make search` left of a wide search, with its stored hits checked again."""
        return recheck(search, stored_search(self.paper, search.name))

    def observation(
        self, name: str, statement: str, check: Check, *, ours: bool = False, **words: Unpack[Words]
    ) -> None:
        """A number, formula or outcome: `reproduced`, or else `differs`."""
        self._record(name, statement, check.numbers, ours, words)

    def misprint(
        self, name: str, statement: str, as_printed: Check, amended: Check, **words: Unpack[Words]
    ) -> None:
        """A suspected misprint, run both ways: `reproduced`, `corrected`, or `differs` if both fail."""
        numbers = prefixed("as_printed", as_printed.numbers) | prefixed("amended", amended.numbers)
        self._record(name, statement, numbers, False, words)

    def theorem(
        self,
        name: str,
        statement: str,
        *evidence: Trials | Counterexample | Searched | Control,
        ours: bool = False,
        **notes: Any,
    ) -> None:
        """From trials, a counterexample, a search and controls: `supported`, `refuted` or `undecided`.

        Only controls may come more than once. `notes` are `Words`, or further numbers for the record.
        """
        controls = [each for each in evidence if isinstance(each, Control)]
        tests = [each for each in evidence if not isinstance(each, Control)]
        if not tests or len({type(each) for each in tests}) < len(tests):
            raise TypeError(f"theorem {name!r} needs trials, a counterexample, a search, or one of each")
        words, numbers = _apart(notes)
        method, reach = [words.get("method")], [words.get("reach")]
        for each in tests:
            numbers |= each.numbers
            if isinstance(each, Counterexample):
                method.append(f"Checked without our solver: {each.method}.")
            elif isinstance(each, Searched):
                reach.append(f"Searched: {each.ranges}.")
            elif ranges := ranges_of(each.cases):
                reach.append(f"Sampled: {ranges}.")
        if "independent_misses" not in numbers and (numbers.get("broken") or numbers.get("search_broken")):
            method.append("The broken cases rest on our solver alone.")
        if controls:
            numbers["control_cases"] = sum(control.tried for control in controls)
            numbers["control_broken"] = sum(control.broken for control in controls)
            method += [control.method for control in controls]
        words |= {"method": " ".join(filter(None, method)), "reach": " ".join(filter(None, reach))}
        self._record(name, statement, numbers, ours, words)

    def sketch(self, name: str, statement: str, *, ours: bool = False, **notes: Any) -> None:
        """A picture or a model with nothing to check: `illustrated`. `notes` are as for `theorem`."""
        words, numbers = _apart(notes)
        self._record(name, statement, numbers, ours, words)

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
        display(table_view(claims, self.paper), raw=True)

    def _record(
        self, name: str, statement: str, numbers: dict[str, Any], ours: bool, words: Mapping[str, Any]
    ) -> None:
        if unknown := set(words) - set(Words.__annotations__):
            raise TypeError(f"claim {name!r} has an unknown argument {min(unknown)!r}")
        if (cause := words.get("cause")) and cause not in self.causes:
            raise ValueError(
                f"claim {name!r} names the cause {cause!r}, which data/causes/{self.paper}.toml does not list"
            )
        self.claims[name] = make_claim(name, statement, numbers, ours=ours, causes=self.causes, **words)
        display(claim_view(self.claims[name], self.paper), raw=True)


def _apart(notes: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The words and the numbers. A number is evidence whatever its name: `reach=3` is not a text."""
    words = {
        name: note for name, note in notes.items() if name in Words.__annotations__ and isinstance(note, str)
    }
    return words, {name: note for name, note in notes.items() if name not in words}


def printed_values(paper: str) -> dict[str, Any]:
    """The paper's parameter sets and printed numbers."""
    return tomllib.loads((home() / "data" / "printed" / f"{paper}.toml").read_text(encoding="utf-8-sig"))


def show_source(*functions: Callable[..., Any]) -> None:
    """Display the code that the notebook is about to run."""
    source = "\n\n".join(inspect.getsource(getattr(each, "py_func", each)) for each in functions)
    display(Markdown(f"```python\n{source}```"))
