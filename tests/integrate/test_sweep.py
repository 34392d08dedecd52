"""Sweeps on this machine's threads."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import delaypop as dp

HUTCHINSON = dp.Model(lambda t, x, z, p: x[0] * (1 - z[0, 0]), ["x"], {"tau": 2}, ["tau"])
ROTATION = dp.Model(lambda t, x, z, p: p.a @ x, ["u", "v"], {"a": [[0, 1], [-1, 0]]})
MACKEY_GLASS = dp.Model(
    lambda t, x, z, p: 0.2 * z[0, 0] / (1 + z[0, 0] ** 10) - 0.1 * x[0] + 1e-4 * z[1, 0],
    ["x"],
    {"tau": 17},
    ["tau", dp.Distributed(1, "tau")],
)


def test_each_record_against_a_closed_form():
    amplitudes, options = np.array([1.0, 2.0, 3.0]), {"rtol": 1e-10, "transient": 2}
    histories = np.column_stack([0 * amplitudes, amplitudes])
    final, ranges, maxima = (
        dp.sweep(ROTATION, {}, (0, 20), histories, record=record, **options).values
        for record in ("final", "range", "maxima")
    )
    assert final == pytest.approx(np.outer(amplitudes, [math.sin(20), math.cos(20)]), abs=1e-8)
    assert ranges[2] == pytest.approx(np.array([[-3, 3], [-3, 3]]), abs=1e-8)
    assert (maxima[1][0], maxima[1][1]) == (pytest.approx([2, 2]), pytest.approx([2, 2, 2]))


def test_an_entry_of_an_array_and_a_whole_array_can_be_swept():
    by_entry = dp.sweep(ROTATION, {"a[1, 0]": [-1, -4]}, (0, 1), [1, 0], record="final")
    whole = dp.sweep(ROTATION, {"a": [[[0, 1], [-w, 0]] for w in (1, 4)]}, (0, 1), [1, 0], record="final")
    assert by_entry.values[:, 0] == pytest.approx(np.cos([1, 2]))
    assert np.array_equal(by_entry.values, whole.values)


def test_histories_of_every_form_in_one_list():
    earlier = dp.solve(HUTCHINSON, (-5, 0), 0.3)
    histories = [0.5, [0.7], lambda t: 1 + t / 4, earlier]
    swept = dp.sweep(HUTCHINSON, {}, (0, 9), histories, record=lambda sol: sol(9)[0])
    assert swept.values == [dp.solve(HUTCHINSON, (0, 9), each)(9)[0] for each in histories]


def test_chaotic_runs_are_the_same_bit_for_bit_however_they_are_run():
    taus, span = [17, 23, 30], (0, 3e4)
    with ThreadPoolExecutor(3) as pool:
        ways = [{"workers": 1}, {"workers": 2}, {"executor": pool}, {"max_memory": 20_000}]
        sweeps = [dp.sweep(MACKEY_GLASS, {"tau": taus}, span, 0.5, record="maxima", **way) for way in ways]
    for run, tau in enumerate(taus):
        expected = dp.solve(MACKEY_GLASS.replace(tau=tau), span, 0.5).maxima()[0]
        assert len(expected) > 300
        assert all(np.array_equal(each.values[run][0], expected) for each in sweeps)


def test_only_the_needed_past_is_kept():
    bounded = dp.Model(HUTCHINSON.rhs, ["x"], {"tau": 2}, [lambda t, x, p: p.tau], max_delay="tau")
    unbounded = dp.Model(HUTCHINSON.rhs, ["x"], {"tau": 2}, bounded.delays)
    failed = [
        dp.sweep(model, {"tau": [2]}, (0, 5000), 0.5, record="final", max_memory=10_000).failed
        for model in (HUTCHINSON, bounded, unbounded)
    ]
    assert failed[:2] == [{}, {}]
    assert "max_memory" in failed[2][0]


def test_a_failed_run_does_not_lose_the_others():
    model = dp.Model(lambda t, x, z, p: p.r * x[0] ** 2, ["x"], {"r": 1})
    swept = dp.sweep(model, {"r": [-1, 1, 0.25]}, (0, 2), 1, record="final")
    assert list(swept.failed) == [1]
    assert "blow up" in swept.failed[1]
    assert swept.values[:, 0] == pytest.approx([1 / 3, np.nan, 2], nan_ok=True)
    assert "3 runs, 1 failed" in repr(swept)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters": {"tua": [1]}}, "did you mean 'tau'"),
        ({"parameters": {"tau": [1, -1]}}, "run 1: .*tau.*not negative"),
        ({"parameters": {"tau": 1}}, "values of 'tau' must be a list"),
        ({"parameters": {"tau": []}}, "nothing to sweep"),
        ({"history": [1, 2, 3]}, "'tau' has 2, history has 3"),
        ({"record": "maximum"}, "did you mean 'maxima'"),
        ({"transient": 10}, "transient must be shorter"),
        ({"executor": "dask"}, "executor must be"),
        ({"rtoll": 1}, "did you mean 'rtol'"),
        ({"workers": 0}, "workers must be at least 1"),
        ({"model": dp.Model(lambda t, x, z, p: z[1, 0], ["x"], {"tau": 1}, ["tau"])}, "index out of range"),
    ],
)
def test_bad_arguments_are_refused_before_any_run(changes, message):
    good = {
        "model": HUTCHINSON,
        "parameters": {"tau": [1, 2]},
        "t_span": (0, 10),
        "history": 0.5,
        "record": "final",
    }
    with pytest.raises((ValueError, TypeError), match=message):
        dp.sweep(**good | changes)
