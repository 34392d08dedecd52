"""Delays that depend on time and state."""

import math

import numpy as np
import pytest

import delaypop as dp

PAUL = dp.Model(
    lambda t, x, z, p: x[0] * z[0, 0] / (t + 1), ["y"], delays=[lambda t, x, p: t - math.log(x[0]) + 1]
)


def minus(t, x, z, p):
    return -z[0, 0]


@pytest.mark.parametrize("tolerance", [1e-5, 1e-8, 1e-11])
def test_moving_breakpoints_are_located(tolerance):
    sol = dp.solve(PAUL, (0, 10), 1, rtol=tolerance, atol=0)
    assert sol(10)[0] == pytest.approx((math.e / (3 - math.log(11))) ** math.e, rel=10 * tolerance)
    for breakpoint in (math.e - 1, math.e**2 - 1):
        assert np.abs(sol.t - breakpoint).min() < 10 * tolerance


@pytest.mark.parametrize("tolerance", [1e-5, 1e-8, 1e-11])
@pytest.mark.parametrize("log", [math.log, np.log])
def test_delay_that_vanishes(tolerance, log):
    model = dp.Model(lambda t, x, z, p: 1 - z[0, 0], ["y"], delays=[lambda t, x, p: t - math.exp(1 - 1 / t)])
    times = np.linspace(0.1, 10, 400)
    sol = dp.solve(model, (0.1, 10), log, rtol=tolerance, atol=tolerance)
    assert sol(times)[0] == pytest.approx(np.log(times), abs=10 * tolerance)


def test_pantograph_equation_whose_lag_starts_at_zero():
    model = dp.Model(minus, ["y"], delays=[lambda t, x, p: t / 2])
    series = sum((-5.0) ** n / math.factorial(n) / 2 ** (n * (n - 1) / 2) for n in range(30))
    assert dp.solve(model, (0, 5), 1, rtol=1e-10)(5)[0] == pytest.approx(series, abs=1e-9)


@pytest.mark.parametrize("tau", [0, 0.01, 1])
def test_a_constant_lag_function_is_a_constant_delay(tau):
    lag = dp.Model(minus, ["y"], {"tau": tau}, [lambda t, x, p: p.tau], max_delay="tau")
    expected = dp.solve(dp.Model(minus, ["y"], delays=[tau]), (0, 12), math.cos, x0=2, rtol=1e-12)(12)
    assert dp.solve(lag, (0, 12), math.cos, x0=2, rtol=1e-10)(12) == pytest.approx(expected, abs=1e-9)


def test_a_delayed_time_that_runs_backwards_over_a_jump():
    model = dp.Model(lambda t, x, z, p: z[0, 0], ["y"], delays=[lambda t, x, p: 2 * t])
    sol = dp.solve(model, (0, 30), lambda t: math.cos(t) + (t < -1), x0=0, jumps=[-1], rtol=1e-10)
    assert sol(30)[0] == pytest.approx(math.sin(30) + 29, abs=1e-8)


def test_a_lag_that_turns_negative():
    with pytest.raises(dp.IntegrationError, match=r"delays\[0\] turns negative") as caught:
        dp.solve(dp.Model(minus, ["y"], delays=[lambda t, x, p: 1 - t]), (0, 2), 1)
    assert caught.value.solution.t[-1] == pytest.approx(1, abs=1e-6)


def test_a_lag_that_is_negative_from_the_start():
    with pytest.raises(dp.IntegrationError, match="turns negative") as caught:
        dp.solve(dp.Model(minus, ["y"], delays=[lambda t, x, p: -1.0]), (0, 2), 1)
    assert caught.value.t < 1e-9


def test_a_lag_past_max_delay():
    with pytest.raises(dp.IntegrationError, match="max_delay") as caught:
        dp.solve(dp.Model(minus, ["y"], delays=[lambda t, x, p: 1 + t / 2], max_delay=2), (0, 5), 1)
    assert caught.value.t == pytest.approx(2, abs=1e-6)


@pytest.mark.parametrize("jumps", [[-1], []])
def test_a_solution_that_ceases_to_exist(jumps):
    # The delayed time crosses the jump at t = 1, turns, and is trapped on it when it comes back.
    model = dp.Model(lambda t, x, z, p: 5 - z[0, 0], ["y"], delays=[lambda t, x, p: 2 + x[0] ** 2])
    with pytest.raises(dp.IntegrationError, match="ceases to exist") as caught:
        dp.solve(model, (0, 2), lambda t: 4.5 if t < -1 else -0.5, jumps=jumps)
    assert caught.value.t == pytest.approx(125 / 121, abs=1e-7)
    assert caught.value.solution(1)[0] == pytest.approx(0, abs=1e-9)


def test_a_lag_that_reaches_where_the_history_is_undefined():
    model = dp.Model(minus, ["y"], delays=[lambda t, x, p: 2 * t])
    with pytest.raises(dp.IntegrationError, match="history") as caught:
        dp.solve(model, (0, 5), lambda t: math.sqrt(2 + t))
    assert caught.value.t == pytest.approx(2, abs=1e-6)


def test_all_kinds_of_delay_in_one_model():
    def rhs(t, x, z, p):
        exact = math.sin(t - 1) + math.sin(t - 1 - math.sin(t) ** 2) + math.cos(t - 2) - math.cos(t)
        return math.cos(t) - 0.1 * (z[:, 0].sum() - exact)

    model = dp.Model(rhs, ["y"], delays=[1, lambda t, x, p: 1 + x[0] ** 2, dp.Distributed(0, 2)])
    assert dp.solve(model, (0, 20), math.sin, rtol=1e-10)(20)[0] == pytest.approx(math.sin(20), abs=1e-9)
