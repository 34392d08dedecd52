"""Which way the cycles born at a Hopf point go."""

import numpy as np

from ...checks import Array
from ..equation import Equation
from ..spectrum.candidates import corrections
from ..spectrum.characteristic import Characteristic, Complex
from ..totals.held import Held

_PHASES = 2 * np.pi * np.arange(12) / 12
_HARMONICS = np.arange(3)
_WAVES = np.exp(1j * _PHASES[:, None] * _HARMONICS)
_AMPLITUDES = 2.5 ** -np.arange(36.0)


def critical_vectors(delta: Characteristic, omega: float) -> tuple[Complex, Complex]:
    """The null vectors `p`, `q` of `Delta(i omega)`, with `|q| = 1` and `p Delta' q = 1`."""
    (value,), (derivative,) = delta(np.array([1j * omega]))
    values, vectors = np.linalg.eig(value)
    nearest = np.abs(values).argmin()
    p, q = np.linalg.inv(vectors)[nearest], vectors[:, nearest]
    return p / (p @ derivative @ q), q


def lyapunov_coefficient(equation: Equation, x: Array, omega: float) -> float:
    """The first Lyapunov coefficient, negative at a supercritical point; NaN at a degenerate one.

    The right-hand side is evaluated along small test oscillations. Its harmonics 0 and 2 give the
    second-order terms of the cycle, and harmonic 1 then gives the cubic term of the normal form.
    This needs no higher derivatives, and serves every kind of delay.
    """
    delta = equation.linearise(x)
    steps = np.abs(corrections(delta, 1j * omega * _HARMONICS))
    if min([*steps[0, delta.totals :], steps[2, 0], *steps[1, 1:]]) < 1e-7 * omega:
        return np.nan  # a second root on the axis, or in resonance: the normal form does not apply
    p, q = critical_vectors(delta, omega)
    matrices, slopes = delta(1j * omega * _HARMONICS)
    amplitudes = 1e6 * max(np.abs(x).max(), 1e-6 if x.any() else 1) * _AMPLITUDES[:, None]
    series = np.zeros((len(amplitudes), 3, len(x)), dtype=complex)
    series[:, 1] = amplitudes * q
    u = _arguments(equation, x, omega, series)
    forcing = _harmonics(equation, x, u)
    if isinstance(equation, Held):  # the shift of the mean must leave the totals as they are
        totals = equation.totals(u.reshape(-1, *u.shape[2:])).reshape(*u.shape[:2], -1).mean(axis=1)
        forcing[:, 0, equation.pivots] = equation.totals(equation.arguments(x[None])) - totals
        matrices[0, equation.pivots] = equation.weights @ slopes[0]
    for k in (0, 2):
        series[:, k] = forcing[:, k] @ np.linalg.inv(matrices[k]).T
    linear = amplitudes * (1j * omega * q - matrices[1] @ q)
    cubic = _harmonics(equation, x, _arguments(equation, x, omega, series))[:, 1] - linear
    estimates = ((cubic / amplitudes**3) @ p).real / omega
    # Large amplitudes see higher orders and small ones rounding error; the answer is the plateau between.
    runs = np.lib.stride_tricks.sliding_window_view(estimates, 3)
    spread = np.nan_to_num(np.ptp(runs, axis=1) / np.abs(runs[:, 1]), nan=np.inf)
    return float(runs[spread.argmin(), 1]) if spread.min() < 0.05 else np.nan


def _harmonics(equation: Equation, x: Array, u: Array) -> Complex:
    """Fourier coefficients 0 to 2 of the right-hand side along the arguments `u` round `x`; (m, 3, n)."""
    rates = equation(u.reshape(-1, *u.shape[2:])).reshape(len(u), len(_PHASES), len(x))
    return _WAVES.conj().T @ (rates - equation.steady(x[None])) / len(_PHASES)


def _arguments(equation: Equation, x: Array, omega: float, series: Complex) -> Array:
    """The arguments, (m, phase, 1 + delays, n), along `x` plus each of the Fourier `series`, (m, 3, n)."""
    model, n = equation.model, len(x)
    terms = series[:, None] * (_WAVES * [1, 2, 2])[:, :, None]  # (m, phase, harmonic, n)
    u = np.tile(equation.arguments(x[None]), (len(series), len(_PHASES), 1, 1))
    u[:, :, 0] += terms.sum(axis=2).real
    for k, delay in enumerate(model.delays):
        if k in equation.tables:
            ages, weights = equation.tables[k].quadrature(2 / omega)
            gain = np.tensordot(np.exp(-1j * omega * _HARMONICS[:, None] * ages), weights, 1)
            u[:, :, 1 + k] += np.einsum("hij,mphj->mpi", gain, terms).real
            continue
        lag = np.full(u.shape[:2], model.windows[k, 1])
        if callable(delay):
            lag = equation.code.lag(k, 0.0, u[:, :, 0].reshape(-1, n), model.vector).reshape(lag.shape)
        u[:, :, 1 + k] += (
            (terms * np.exp(-1j * omega * lag[..., None] * _HARMONICS)[..., None]).sum(axis=2).real
        )
    return u
