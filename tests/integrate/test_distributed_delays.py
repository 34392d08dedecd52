"""Distributed delays, against closed forms and equivalent equations."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import lambertw

import delaypop as dp


def minus(t, x, z, p):
    return -z[0, 0]


def test_window_that_reaches_the_present():
    model = dp.Model(minus, ["y"], delays=[dp.Distributed(0, 1)])
    assert dp.solve(model, (0, 2), 1, rtol=1e-12, atol=1e-14)(2)[0] == pytest.approx(
        -0.05988176629556, abs=1e-12
    )


@pytest.mark.parametrize("kernel", [None, lambda s, p: 1.0], ids=["plain", "kernel"])
@pytest.mark.parametrize("lower", [0, 0.5])
def test_a_decaying_population_keeps_its_relative_accuracy(kernel, lower):
    # y' = -2 y + c (integral), with c chosen so that y = exp(-t).
    params = {"c": 1 / (math.e - math.exp(lower)), "lower": lower}
    model = dp.Model(
        lambda t, x, z, p: p.c * z[0, 0] - 2 * x[0], ["y"], params, [dp.Distributed("lower", 1, kernel)]
    )
    sol = dp.solve(model, (0, 500), lambda t: math.exp(-t), rtol=1e-10, atol=0)
    assert sol(500)[0] == pytest.approx(math.exp(-500), rel=1e-7, abs=0)


def test_no_error_builds_up_in_a_long_window():
    model = dp.Model(
        lambda t, x, z, p: (
            math.cos(t) - x[0] + math.sin(t) + 0.01 * (z[0, 0] - math.cos(t - 50) + math.cos(t - 1))
        ),
        ["y"],
        delays=[dp.Distributed(1, 50)],
    )
    final = dp.sweep(model, {}, (0, 2e4), [math.sin], record="final", rtol=1e-9, atol=1e-9).values[0]
    assert final[0] == pytest.approx(math.sin(2e4), abs=1e-8)


def test_jumps_inside_the_window_cost_no_accuracy():
    # Up to t = 0.5 the window [t - 2, t - 1] sees only the history, and y' = -(t + 0.5).
    model = dp.Model(minus, ["y"], delays=[dp.Distributed(1, 2)])
    sol = dp.solve(model, (0, 1), lambda t: float(t > -1.5), jumps=[-1.5], rtol=1e-4)
    assert sol([0.5, 1])[0] == pytest.approx([0.625, 0.125], abs=1e-13)


@pytest.mark.parametrize(
    ("kernel", "transform"),
    [
        (lambda s, p: math.cos(7 * s), lambda r: ((1 - np.exp(-r + 7j)) / (r - 7j)).real),
        (
            lambda s, p: 1.0 if s < 0.3 else -0.5,
            lambda r: (1 - 1.5 * math.exp(-0.3 * r) + math.exp(-r) / 2) / r,
        ),
        (lambda s, p: 1 / math.sqrt(s), lambda r: math.sqrt(math.pi / r) * math.erf(math.sqrt(r))),
    ],
    ids=["changes sign", "jumps", "singular"],
)
def test_kernels_against_their_laplace_transforms(kernel, transform):
    rate = brentq(lambda r: 3 - transform(r) - r, 0.1, 5)
    model = dp.Model(lambda t, x, z, p: 3 * x[0] - z[0, 0], ["y"], delays=[dp.Distributed(0, 1, kernel)])
    sol = dp.solve(model, (0, 3), lambda t: math.exp(rate * t), rtol=1e-9)
    assert sol(3)[0] == pytest.approx(math.exp(3 * rate), rel=2e-8)


def test_matrix_kernel_against_an_equivalent_chain():
    # u = integral of exp(-s) x(t - s) over [0, 1] obeys u' = x - u - x(t - 1) / e.
    c = np.array([[0.5, -1.0], [2.0, 0.3]])
    direct = dp.Model(
        lambda t, x, z, p: x * (1 - x - z[0]),
        ["a", "b"],
        {"c": c},
        [dp.Distributed(0, 1, lambda s, p: p.c * math.exp(-s))],
    )

    def chain(t, x, z, p):
        return np.concatenate((x[:2] * (1 - x[:2] - p.c @ x[2:]), x[:2] - x[2:] - z[0, :2] / math.e))

    start = np.array([0.2, 0.9])
    expected = dp.solve(
        dp.Model(chain, list("abuv"), {"c": c}, [1]), (0, 8), [*start, *start * (1 - 1 / math.e)], rtol=1e-12
    )
    assert dp.solve(direct, (0, 8), start, rtol=1e-10)(8) == pytest.approx(expected(8)[:2], rel=1e-8)


def test_a_narrow_peak_in_a_wide_window_is_not_missed():
    def peak(s, p):
        return math.exp(-(((s - 0.317) / 1e-4) ** 2)) / (1e-4 * math.sqrt(math.pi))

    rate = lambertw(-0.317).real / 0.317
    sol = dp.solve(
        dp.Model(minus, ["y"], delays=[dp.Distributed(0, 1, peak)]), (0, 2), lambda t: math.exp(rate * t)
    )
    assert sol(2)[0] == pytest.approx(math.exp(2 * rate), rel=1e-6)


@pytest.mark.parametrize("kernel", [None, lambda s, p: 1 / s])
@pytest.mark.parametrize("where", [0, 1])
def test_an_empty_window_gives_zero(kernel, where):
    model = dp.Model(minus, ["y"], delays=[dp.Distributed(where, where, kernel)])
    assert dp.solve(model, (0, 3), 2)(3)[0] == 2


def test_a_kernel_that_is_not_finite_is_refused():
    model = dp.Model(minus, ["y"], delays=[dp.Distributed(0, 1, lambda s, p: math.sqrt(s - 0.5))])
    with pytest.raises(dp.ModelError, match=r"kernel of delays\[0\] is not finite"):
        dp.solve(model, (0, 1), 1)


@pytest.mark.parametrize("width", [0.03, 0.7, 9])
@pytest.mark.parametrize("rtol", [1e-5, 1e-11])
def test_a_window_that_ends_at_the_present_follows_the_tolerance(width, rtol):
    """x = cos(t) and y = sin(t) follow from their own integrals over the window, whatever its width."""

    def circle(t, x, z, p):
        turned = complex(z[0, 0], z[0, 1]) / (np.exp(-1j * p.width) - 1)
        return turned.real, turned.imag

    model = dp.Model(circle, ["x", "y"], {"width": width}, [dp.Distributed(0, "width")])
    solution, t = (
        dp.solve(model, (0, 10), lambda t: (math.cos(t), math.sin(t)), rtol=rtol),
        np.linspace(0, 10, 99),
    )
    assert solution(t) == pytest.approx(np.array([np.cos(t), np.sin(t)]), abs=5 * rtol)
    if width == 9:  # no step reads its own interpolant, so none is made twice
        assert solution.evaluations < 24 * len(solution.t)
