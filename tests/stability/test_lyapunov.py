"""Lyapunov exponents, against spectra, Floquet multipliers and published values."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import lambertw

import delaypop as dp

LINEAR = dp.Model(lambda t, x, z, p: -p.a * z[0, 0], ["x"], {"a": 1}, [1])
HUTCHINSON = dp.Model(lambda t, x, z, p: x[0] * (1 - z[0, 0]), ["x"], {"tau": 2}, ["tau"])


def test_a_linear_equation_has_the_real_parts_of_its_roots():
    expected = [lambertw(-1, k).real for k in range(6) for _ in range(2)]
    assert dp.lyapunov(LINEAR, (0, 1020), 1, count=12, transient=20) == pytest.approx(expected, abs=2e-3)


def test_mackey_glass():
    model = dp.Model(lambda t, x, z, p: 0.2 * z[0, 0] / (1 + z[0, 0] ** 10) - 0.1 * x[0], ["x"], delays=[17])
    exponents = dp.lyapunov(model, (0, 2e5), 0.5, count=3, transient=1000)
    assert exponents == pytest.approx([0.0051, 0, -0.039], abs=5e-4)


def test_lorenz_exponents_sum_to_the_trace():
    def lorenz(t, x, z, p):
        return 10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]

    model = dp.Model(lorenz, ["x", "y", "z"])
    assert dp.lyapunov(model, (0, 200), 1, count=3, transient=10).sum() == pytest.approx(-41 / 3, abs=1e-4)
    with pytest.raises(ValueError, match="count is 4"):
        dp.lyapunov(model, (0, 200), 1, count=4)


@pytest.mark.parametrize("kernel", [None, lambda s, p: ((1, 0), (0, 1))])
def test_distributed_delays(kernel):
    model = dp.Model(
        lambda t, x, z, p: (z[0, 0] - 2 * x[0], z[0, 1] - 3 * x[1]),
        ["x", "y"],
        delays=[dp.Distributed(0, 1, kernel)],
    )
    expected = [brentq(lambda r, d=d: (1 - math.exp(-r)) / r - d - r, -3, -0.1) for d in (2, 3)]
    assert dp.lyapunov(model, (0, 100), 1, count=2, transient=40) == pytest.approx(expected, abs=1e-5)


def test_a_symmetric_start_still_feels_the_antisymmetric_mode():
    model = dp.Model(lambda t, x, z, p: (-z[0, 1], -z[0, 0]), ["x", "y"], delays=[1])
    assert dp.lyapunov(model, (0, 100), 1, transient=40)[0] == pytest.approx(lambertw(1).real, abs=1e-5)


def test_exponents_of_a_cycle_are_those_of_its_multipliers():
    orbit = dp.periodic_orbit(
        HUTCHINSON.replace(tau=1.7), dp.solve(HUTCHINSON.replace(tau=1.7), (0, 300), 0.5)
    )
    exponents = dp.lyapunov(HUTCHINSON.replace(tau=1.7), (0, 5000), 0.5, count=2, transient=300)
    assert exponents == pytest.approx(np.log(np.abs(orbit.multipliers[:2])) / orbit.period, abs=5e-4)


@pytest.mark.parametrize("rate", [-3, 3])
def test_fast_change_after_a_long_calm_stays_in_range(rate):
    model = dp.Model(lambda t, x, z, p: p.rate * x[0] * (t > 5000), ["x"], {"rate": rate})
    assert dp.lyapunov(model, (0, 10_000), 0, jumps=[5000])[0] == pytest.approx(rate / 2, abs=1e-5)


def test_a_sweep_of_exponents():
    swept = dp.lyapunov_sweep(LINEAR, {"a": [0.1, 0.3]}, (0, 100), 1, transient=40)
    assert swept.values[:, 0] == pytest.approx(lambertw([-0.1, -0.3]).real, abs=1e-5)


def test_a_failed_run_carries_the_models_own_solution():
    with pytest.raises(dp.IntegrationError, match="blow up") as caught:
        dp.lyapunov(dp.Model(lambda t, x, z, p: x[0] ** 2, ["x"], delays=[0.3]), (0, 2), 1)
    assert caught.value.solution([-0.1, 0.5]) == pytest.approx(np.array([[1, 2]]), rel=1e-5)


def test_lag_functions_are_refused():
    with pytest.raises(ValueError, match="lag function"):
        dp.lyapunov(dp.Model(LINEAR.rhs, ["x"], {"a": 1}, [lambda t, x, p: 1.0]), (0, 10), 1)


SPIKY = dp.Model(lambda t, x, z, p: 4.8 * x[0] * (1 - z[0, 0]), ["x"], delays=[1])


@pytest.mark.parametrize("end", [2000, 2011, 1990])
def test_a_spiky_cycle_does_not_read_as_chaos(end):
    assert abs(dp.lyapunov(SPIKY, (0, end), 0.5, transient=200, atol=0)[0]) < 1e-3


def test_an_exponent_too_negative_to_resolve_is_announced():
    with pytest.warns(dp.AccuracyWarning, match="upper bounds. Ask for count=1"):
        assert abs(dp.lyapunov(SPIKY, (0, 1000), 0.5, 2, transient=200)[0]) < 3e-3


@pytest.mark.parametrize("end", [1500, 1503, 1507])
def test_several_exponents_do_not_depend_on_the_phase_at_which_the_run_stops(end):
    """The second is the logarithm of the orbit's multiplier, per period."""
    model = dp.Model(lambda t, x, z, p: x[0] * (1 - z[0, 0]), ["x"], delays=[1.7])
    orbit = dp.periodic_orbit(model, dp.solve(model, (0, 300), 0.5))
    expected = [0, np.log(abs(orbit.nontrivial[0])) / orbit.period]
    assert dp.lyapunov(model, (0, end), orbit, 2, transient=100) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("beside", [False, True])
def test_a_vector_that_swings_through_zero_gives_its_exponent_from_any_history(beside):
    def with_another(t, x, z, p):
        return x[0] * (1 - z[0, 0]), 1 - 2 * x[1]

    model = dp.Model(with_another, ["x", "y"], delays=[1]) if beside else HUTCHINSON.replace(tau=1)
    found = [dp.lyapunov(model, (0, 300), history, transient=50)[0] for history in np.linspace(0.4, 0.9, 11)]
    assert found == pytest.approx([lambertw(-1).real] * 11, abs=1e-4)
