"""What must hold for any parameters."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import delaypop as dp

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=30)
TIGHT = {"rtol": 1e-11, "atol": 1e-13}
rates, delays, starts = st.floats(0.2, 1.2), st.floats(0.05, 2), st.floats(0.1, 2)


def logistic(t, x, z, p):
    return p.r * x[0] * (1 - p.weight * z[0, 0])


PARAMS = {"r": 1, "tau": 1, "lower": 0, "weight": 1}
MODELS = {
    "constant": dp.Model(logistic, ["x"], PARAMS, ["tau"]),
    "lag": dp.Model(logistic, ["x"], PARAMS, [lambda t, x, p: p.tau * (1 + 0.2 * math.tanh(x[0]))]),
    "window": dp.Model(logistic, ["x"], PARAMS, [dp.Distributed("lower", "tau")]),
    "kernel": dp.Model(
        logistic,
        ["x"],
        PARAMS,
        [dp.Distributed("lower", "tau", lambda s, p: 2 * (s - p.lower) / (p.tau - p.lower))],
    ),
}


@pytest.mark.parametrize("kind", MODELS)
@seeded
@given(rates, delays, starts, st.floats(0, 7), st.floats(0.01, 2))
def test_restarting_from_a_solution_changes_nothing(kind, r, tau, start, pause, overshoot):
    model = MODELS[kind].replace(r=r, tau=tau)
    whole = dp.solve(model, (0, 8), math.cos, x0=start, **TIGHT)
    first = dp.solve(model, (0, pause + overshoot), math.cos, x0=start, **TIGHT)
    times = np.linspace(pause, 8, 20)
    assert dp.solve(model, (pause, 8), first, **TIGHT)(times) == pytest.approx(whole(times), rel=1e-8)


@pytest.mark.parametrize("kind", MODELS)
@seeded
@given(rates, delays, starts, st.floats(-6, 6))
def test_rescaling_time_changes_nothing(kind, r, tau, start, exponent):
    c, times = 10**exponent, np.linspace(0, 8, 20)
    weight = 1 / c if kind in ("window", "kernel") else 1
    plain = dp.solve(MODELS[kind].replace(r=r, tau=tau), (0, 8), start, **TIGHT)
    scaled = dp.solve(MODELS[kind].replace(r=r / c, tau=tau * c, weight=weight), (0, 8 * c), start, **TIGHT)
    assert scaled(c * times) == pytest.approx(plain(times), rel=1e-8)


@pytest.mark.parametrize(("kind", "centre"), [("window", 1 / 2), ("kernel", 2 / 3)])
@seeded
@given(rates, delays, starts, st.floats(-5, -2))
def test_a_narrow_kernel_tends_to_a_discrete_delay(kind, centre, r, tau, start, exponent):
    width = 10**exponent
    lower, upper = tau - centre * width, tau + (1 - centre) * width
    narrow = MODELS[kind].replace(r=r, lower=lower, tau=upper, weight=1 / (upper - lower))
    discrete = dp.solve(MODELS["constant"].replace(r=r, tau=tau), (0, 8), start, **TIGHT)
    assert dp.solve(narrow, (0, 8), start, **TIGHT)(8) == pytest.approx(discrete(8), abs=width**2 + 1e-9)


def test_many_restarts_with_a_delay_that_then_grows():
    model = MODELS["constant"].replace(tau=0.1)
    sol = 0.5
    for start in np.arange(1200) / 200:
        sol = dp.solve(model, (start, start + 1 / 200), sol, **TIGHT)
    whole = dp.solve(model, (0, sol.t[-1]), 0.5, **TIGHT)
    later, expected = (dp.solve(model.replace(tau=7), (sol.t[-1], 9), past, **TIGHT) for past in (sol, whole))
    assert later(9) == pytest.approx(expected(9), rel=1e-9)
