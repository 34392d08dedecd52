"""Wide searches for counterexamples: a cheap test on millions of draws, and simulation only for the hits."""

import json
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...checks import Array
from ..locations import home
from .evidence import Searched
from .sampling import Case, run_trials

#: Many draws at once: per parameter, an array whose first axis runs over the draws.
Columns = dict[str, Array]

_BLOCK = 100_000  # draws in memory at once
_MOST_SIMULATED = 40  # hits
_MOST_STORED = 3  # confirmed hits: every run of the notebook simulates them again


@dataclass(frozen=True)
class Search:
    """A claim, or a control, whose conclusion can be decided from equilibria, a map or a closed form.

    `draw(rng, count)` gives columns over the `ranges` that the text describes. `margin(columns)` is positive
    where the hypotheses hold, and `breaks(columns)` is true where the conclusion fails a cheap test.
    `holds(case)` is the slow test of one hit, as for `run_trials`: the hit is confirmed if it gives false.
    """

    name: str
    ranges: str
    draw: Callable[[np.random.Generator, int], Columns]
    margin: Callable[[Columns], Array]
    breaks: Callable[[Columns], Any]
    holds: Callable[[Case], Any]
    draws: int = 2_000_000


def run_search(search: Search, seed: int = 1) -> dict[str, Any]:
    """The record of a search. The hits that meet the hypotheses most clearly are simulated first."""
    rng = np.random.default_rng([seed, zlib.crc32(search.name.encode())])
    met = hits = 0
    best: list[Case] = []
    for done in range(0, search.draws, _BLOCK):
        with np.errstate(all="ignore"):  # wide draws overflow, and a NaN meets no hypothesis
            columns = search.draw(rng, min(_BLOCK, search.draws - done))
            margins = search.margin(columns)
            inside = np.flatnonzero(margins > 0)
            found = (
                inside[search.breaks({name: column[inside] for name, column in columns.items()})]
                if len(inside)
                else inside
            )
        met, hits = met + len(inside), hits + len(found)
        for row in found[np.argsort(-margins[found])[:_MOST_SIMULATED]]:
            params = {name: column[row] for name, column in columns.items()}
            best.append(Case(params, float(margins[row]), done + int(row)))
    best = sorted(best, key=lambda case: -case.margin)[:_MOST_SIMULATED]
    trials = run_trials(best, search.holds)
    return {
        "seed": seed,
        "draws": search.draws,
        "met": met,
        "hits": hits,
        "simulated": len(best),
        "confirmed": len(trials.broken),
        "cases": [
            {"seed": case.seed, "params": {name: value.tolist() for name, value in case.params.items()}}
            for case in trials.broken[:_MOST_STORED]
        ],
    }


def hits_path(paper: str) -> Path:
    """The file of a paper's records, by the name of the search."""
    return home() / "data" / "hits" / f"{paper}.json"


def stored_search(paper: str, name: str) -> dict[str, Any]:
    try:
        return json.loads(hits_path(paper).read_bytes())[name]
    except (OSError, ValueError, KeyError, TypeError):
        raise ValueError(
            f"{hits_path(paper)} has no record of the search {name!r}; restore the file, or run `make search`"
        ) from None


def recheck(search: Search, record: dict[str, Any]) -> Searched:
    """Put the stored hits through the hypotheses, the cheap test and the slow test again."""
    cases = []
    for stored in record["cases"]:
        columns = {name: np.array([value]) for name, value in stored["params"].items()}
        with np.errstate(all="ignore"):
            margin = float(search.margin(columns)[0])
            if margin > 0 and search.breaks(columns)[0]:
                cases.append(
                    Case({name: column[0] for name, column in columns.items()}, margin, stored["seed"])
                )
    counts = {name: record[name] for name in ("draws", "met", "hits")}
    broken = run_trials(cases, search.holds).broken
    return Searched(search.ranges, **counts, stored=len(record["cases"]), cases=broken)
