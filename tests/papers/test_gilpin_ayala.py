"""The Gilpin-Ayala paper's closed forms, its case, and the sensitivity of its verdicts."""

import math

import nbformat
import numpy as np
import pytest
from scipy.optimize import fsolve

import delaypop as dp
from delaypop.compendium import locations
from delaypop.compendium.notebook.book import printed_values
from delaypop.compendium.notebook.evidence import verdict
from delaypop.compendium.notebook.independent import scipy_solution
from delaypop.papers.gilpin_ayala import counterexamples, equations, runs, theory
from delaypop.papers.gilpin_ayala.case import analyse

SETS = printed_values("gilpin_ayala")["sets"]
ALIKE = dict.fromkeys(equations.NAMES, 1.0) | {"d1": 0.1, "d2": 0.1}
T = ALIKE | {"theta1": 4, "theta2": 4}
START = {"history1": 0.5, "history2": 0.6}


def test_straight_isoclines_cross_where_linear_algebra_says():
    ((state, stable),) = theory.crossings(ALIKE | {"a12": 0.5, "a21": 0.25})
    assert state == pytest.approx(np.linalg.solve([[1, 0.5], [0.25, 1]], [math.exp(-0.1)] * 2))
    assert stable


def test_crossings_and_their_stability_against_the_general_methods():
    model = equations.model(T)
    found = sorted((x for x in dp.equilibria(model, [(0, 2), (0, 2)]) if min(x) > 0), key=tuple)
    assert np.array([state for state, _ in theory.crossings(T)]) == pytest.approx(np.array(found))
    assert [stable for _, stable in theory.crossings(T)] == [dp.roots(model, x)[0].real < 0 for x in found]


@pytest.mark.parametrize("name", ["case1", "case2"])
def test_the_critical_delays_are_where_both_inequalities_of_h_are_tight(name):
    corner = fsolve(lambda tau: theory.invasion(SETS[name] | {"tau1": tau[0], "tau2": tau[1]}), [1, 1])
    assert theory.critical_delays(SETS[name]) == pytest.approx(corner)


def test_roots_at_an_edge_equilibrium_against_lambert_w():
    params = SETS["case2"]
    losses = [
        (1 + params["theta1"]) * theory.recruitment(params)[0],
        params["a21"] * theory.capacities(params)[0],
    ]
    found = dp.roots(equations.model(params), theory.edge_equilibria(params)[0])
    assert np.sort(found[found.imag == 0].real) == pytest.approx(
        np.sort(theory.growth_rates(params, np.array(losses)))
    )


def test_the_briefly_stiff_start_against_scipy():
    model = equations.model(SETS["case1"])
    assert dp.solve(model, (0, 30), [5, 7])(30) == pytest.approx(
        scipy_solution(model, 30, [5, 7])(30), rel=1e-6
    )


def test_the_separatrix_of_identical_species_is_the_diagonal():
    params = ALIKE | {"a12": 2, "a21": 2}
    points = runs.separatrix(params, np.array([[1, 3], [2, 0.1]]), theory.crossings(params)[0].state)
    assert points == pytest.approx(np.array([[1, 1], [0.1, 0.1]]), rel=1e-3)


@pytest.mark.parametrize(
    ("params", "condition", "expected"),
    [(T, "(H)", "refuted"), (T, "(4)", "undecided"), (SETS["case2"], "(H)", "undecided")],
)
def test_a_counterexample_needs_both_the_hypotheses_and_the_equilibrium(params, condition, expected):
    assert verdict(counterexamples.stable_interior(params, condition).numbers) == expected


@pytest.mark.parametrize(
    ("params", "predicted", "observed"),
    [
        (ALIKE | {"a12": 0.5, "a21": 2}, "species 1 wins", "species 1 wins"),
        (ALIKE | {"a12": 2, "a21": 0.5}, "species 2 wins", "species 2 wins"),
        (ALIKE | {"a12": 0.5, "a21": 0.5}, "coexistence", "coexistence"),
        (ALIKE | {"a12": 2, "a21": 2}, "bistability", "species 2 wins"),
        (T, None, "coexistence"),
    ],
)
def test_your_case(params, predicted, observed):
    record = analyse(params | START).record()
    assert (record["predicted"], record["observed"]) == (predicted, observed)
    assert record["agree"] is (True if predicted else None)


@pytest.mark.parametrize(
    ("name", "value"), [("b1", -1), ("theta2", 0), ("tau1", math.nan), ("history1", [1, 2])]
)
def test_meaningless_values_are_refused_by_name(name, value):
    with pytest.raises(ValueError, match=name):
        analyse(T | START | {name: value})


def miscopied(t, x, z, p):
    """System (3.1) with a12 a tenth too large."""
    return (
        p.b1 * math.exp(-p.d1 * p.tau1) * z[0, 0]
        - x[0] * (p.a11 * abs(x[0]) ** p.theta1 + 1.1 * p.a12 * x[1]),
        p.b2 * math.exp(-p.d2 * p.tau2) * z[1, 1] - x[1] * (p.a22 * abs(x[1]) ** p.theta2 + p.a21 * x[0]),
    )


@pytest.mark.parametrize(("rhs", "expected"), [(equations.adults, "reproduced"), (miscopied, "differs")])
def test_a_wrong_coefficient_changes_the_notebooks_verdict(rhs, expected, monkeypatch, tmp_path):
    monkeypatch.setattr(equations, "adults", rhs)
    needed = (
        "import numpy",
        "output_dir =",
        "Book(",
        "case1, case2, effect =",
        "classical = ",
        "def redraw",
        "redraw(1",
    )
    scope = {}
    for cell in nbformat.read(locations.notebook_path("gilpin_ayala"), 4).cells:
        if cell.cell_type == "code" and any(part in cell.source for part in needed):
            exec(cell.source, scope)
            scope["output_dir"] = tmp_path
    assert scope["book"].claims["fig-1"]["verdict"] == expected
