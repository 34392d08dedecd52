"""Evidence, verdicts, and what a Book writes."""

import json
import math

import pytest

from delaypop.compendium.notebook.book import Book
from delaypop.compendium.notebook.claims import claim_view
from delaypop.compendium.notebook.evidence import (
    Counterexample,
    Trials,
    all_of,
    below,
    close,
    digits,
    same,
    verdict,
)
from delaypop.compendium.notebook.figures import new_figure
from delaypop.compendium.notebook.sampling import Case

PASS, FAIL = same(1, 1), same(1, 2)


@pytest.fixture
def book(tmp_path):
    return Book("gilpin_ayala", tmp_path, seed=1, samples=200)


def trials(held, broken=0, unsettled=0):
    results = [True] * held + [False] * broken + [None] * unsettled
    return Trials([Case({}, 0.1, seed) for seed in range(len(results))], results)


@pytest.mark.parametrize(
    ("check", "holds"),
    [
        (digits("1.50", 1.509), True),
        (digits("1.50", 1.511), False),
        (digits("1.5", 1.59), True),
        (digits(["2", "1.5e-5"], [2.9, 1.7e-5]), False),
        (digits("1.5", math.nan), False),
        (close([100], [101], 0.02, relative=True), True),
        (close([100], [101], 0.02), False),
        (close([1], [math.nan], 1), False),
        (same(["a", "b"], ["a", "b"]), True),
        (same(None, None), False),
        (below([1, 2], 3), True),
        (below([1, math.nan], 3), False),
        (all_of(first=PASS, second=FAIL), False),
    ],
)
def test_checks(check, holds):
    assert check.holds == holds


@pytest.mark.parametrize(
    "attempt", [lambda: close([], [], 1), lambda: same([1, 2], [1]), all_of, lambda: below([], 1)]
)
def test_a_check_of_nothing_is_refused(attempt):
    with pytest.raises(ValueError, match=r"nothing|equally many"):
        attempt()


@pytest.mark.parametrize(
    ("kind", "evidence", "expected"),
    [
        ("observation", [PASS], "reproduced"),
        ("observation", [FAIL], "differs"),
        ("misprint", [PASS, PASS], "reproduced"),
        ("misprint", [FAIL, PASS], "corrected"),
        ("misprint", [FAIL, FAIL], "differs"),
        ("theorem", [trials(200)], "supported"),
        ("theorem", [trials(190, unsettled=10)], "supported"),
        ("theorem", [trials(189, unsettled=11)], "undecided"),
        ("theorem", [trials(199)], "undecided"),
        ("theorem", [trials(999, broken=1)], "refuted"),
        ("theorem", [trials(200), Counterexample(PASS, PASS, PASS, "intervals")], "refuted"),
        ("theorem", [Counterexample(FAIL, PASS, PASS, "intervals")], "undecided"),
        ("theorem", [Counterexample(PASS, FAIL, PASS, "intervals")], "undecided"),
        ("theorem", [Counterexample(PASS, PASS, FAIL, "intervals")], "undecided"),
        ("sketch", [], "illustrated"),
    ],
)
def test_the_verdict_follows_from_the_evidence_in_the_file(book, kind, evidence, expected):
    getattr(book, kind)("id", "A statement.", *evidence)
    book.table()
    (claim,) = json.loads((book.folder / "claims" / "gilpin_ayala.json").read_text())
    assert claim["verdict"] == verdict(claim["evidence"]) == expected


def test_digits_that_depend_on_the_processor_are_recorded_but_not_shown(book):
    book.observation("id", "x < y", close(1, 1 + 3e-12, 1e-9))
    shown = claim_view(book.claims["id"])
    assert book.claims["id"]["evidence"]["largest_error"] == 3e-12
    assert "e-12" not in str(shown)
    assert "x &lt; y" in shown["text/html"]


def test_a_figure_is_written_the_same_every_time(book):
    written = []
    for _ in range(2):
        figure, ax = new_figure()
        ax.plot([0, 1])
        book.figure(figure, "line", "A line.")
        written.append({path.name: path.read_bytes() for path in book.folder.glob("figures/*/*")})
    assert written[0] == written[1]
    assert sorted(written[0]) == ["captions.json", "line.pdf", "line.png"]


@pytest.mark.parametrize(
    ("seed", "samples", "name"), [(-1, 200, "seed"), ("1", 200, "seed"), (1, 0, "samples")]
)
def test_bad_settings_are_refused_by_name(tmp_path, seed, samples, name):
    with pytest.raises(ValueError, match=name):
        Book("gilpin_ayala", tmp_path, seed, samples)
