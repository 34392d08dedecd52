"""What a Solution offers."""

import math

import numpy as np
import pytest

import delaypop as dp

CIRCLE = dp.Model(lambda t, x, z, p: (x[1], -x[0]), ["u", "v"], delays=[1])


@pytest.fixture(scope="module")
def sol():
    return dp.solve(CIRCLE, (0, 20), lambda t: (math.sin(t), math.cos(t)), rtol=1e-10)


def test_shapes_are_scipys(sol):
    assert (sol(3.5).shape, sol([1, 2, 3]).shape, sol([]).shape) == ((2,), (2, 3), (2, 0))
    assert sol.y.shape == (2, len(sol.t))
    assert (sol.t[0], sol.t[-1]) == (0, 20)
    assert np.array_equal(sol(sol.t), sol.y)


def test_the_history_is_part_of_it_and_nothing_is_extrapolated(sol):
    assert sol(-0.5)[0] == math.sin(-0.5)
    for outside in (-1.1, 20.1):
        with pytest.raises(ValueError, match=r"covers \[-1, 20\]"):
            sol(outside)


def test_extrema_come_from_the_interpolant(sol):
    assert sol.y.max(axis=1)[0] < 1 - 1e-6  # no step ends on a peak
    assert sol.maxima()[0] == pytest.approx([1, 1, 1], abs=1e-9)
    assert len(sol.maxima(after=math.pi / 2 + 0.01)[0]) == 2
    assert sol.range(after=19) == pytest.approx(np.array([np.sin([19, 20]), np.cos([20, 19])]), abs=1e-9)


def test_a_maximum_at_a_corner():
    sol = dp.solve(dp.Model(lambda t, x, z, p: 1 if t < 1 else -1, ["x"]), (0, 2), 0, jumps=[1])
    assert sol.maxima()[0] == pytest.approx([1])


def test_repr_and_plot(sol):
    assert f"u={math.sin(20):.6g}" in repr(sol)
    times, values = sol.plot().lines[0].get_data()
    assert len(times) > 5 * len(sol.t)
    assert values == pytest.approx(np.sin(times), abs=1e-8)


def test_times_may_come_in_any_order_and_layout():
    solution, times = dp.solve(CIRCLE, (0, 300), (0, 1)), np.random.default_rng(0).uniform(0, 300, (40, 6))
    for t in (times, times.T[::2], np.sort(times.ravel())[::-1], np.broadcast_to(7.0, 3), np.empty(0)):
        assert solution(t) == pytest.approx(np.array([np.sin(t), np.cos(t)]), abs=1e-5)
