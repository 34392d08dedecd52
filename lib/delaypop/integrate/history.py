"""The past in every form that a user may give it, and the polynomial pieces that the stepper reads."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from ..checks import Array, real_array, state_vector
from .fitting import ROUNDING, TooRoughError, fit_pieces
from .lookup import read_all
from .state import Integers
from .tableau import TERMS
from .tolerance import FLOOR, TINY

_FIRST_EDGES = np.linspace(0, 1, 9)
_SPACING = 0.99 / 200  # of the history: a step of 1/200 holds a probe, whichever of its ends belong to it
_MAX_PIECES = 30_000
_SHARE_OF_TOLERANCE = 0.01
_SHORT_PIECE = 1e-3  # of the history
_JUMP = 100.0  # tolerances
_SAME = 1e-9
_UNCHANGING = (tuple, float, np.float64, int)
_NO_TIMES = np.empty(0)
_SLIVER = 2 * ROUNDING  # of the times' size


def _chebyshev_to_powers() -> Array:
    matrix = np.zeros((TERMS, TERMS))
    for degree in range(TERMS):
        matrix[degree, : degree + 1] = Chebyshev.basis(degree, domain=[0, 1]).convert(kind=Polynomial).coef
    return matrix


_TO_POWERS = _chebyshev_to_powers()


def _copied(value: Any) -> Any:
    """As a list, since a history function may fill the same array or list at every call."""
    return (value if type(value) is np.ndarray else np.array(value)).tolist()


class Pieces(NamedTuple):
    """Polynomials in 0 <= theta <= 1 between `edges` (m + 1,), with `coefficients` (m, n, TERMS)."""

    edges: Array
    coefficients: Array

    @classmethod
    def from_chebyshev(cls, edges: Array, series: Array) -> "Pieces":
        """From what `fit_pieces` returns."""
        return cls(edges, series.transpose(0, 2, 1) @ _TO_POWERS)

    def __call__(self, times: Array) -> Array:
        """The states at `times` (q,); shape (q, n). An edge belongs to the piece that it begins."""
        values = np.empty((len(times), self.coefficients.shape[1]))
        read_all(self.edges, self.coefficients, times, values)
        return values

    def between(self, start: float, end: float) -> "Pieces":
        """The pieces that cover `start` to `end`, the last one cut to end there."""
        first = max(int(self.edges.searchsorted(start, "right")) - 1, 0)
        last = min(int(self.edges.searchsorted(end)), len(self.coefficients))
        edges, coefficients = self.edges[first : last + 1], self.coefficients[first:last]
        if len(coefficients) and edges[-1] > end:
            edges, coefficients = edges.copy(), coefficients.copy()
            coefficients[-1] *= ((end - edges[-2]) / (edges[-1] - edges[-2])) ** np.arange(TERMS)
            edges[-1] = end
        return Pieces(edges, coefficients)


@dataclass(slots=True)
class History:
    """What the user first gave, a state or a function, followed by what earlier runs computed from it."""

    size: int
    given: Array | Callable[[Any], Any]
    computed: tuple[Pieces, ...] = ()
    breaks: tuple[Array, Integers] = (_NO_TIMES, np.empty(0, np.int64))  # their times and depths
    fitted: int = 0  # how many of `computed`, the first, only record what the function gave

    def __call__(self, times: Array) -> Array:
        """The states at `times` (q,); shape (q, n)."""
        if len(self.computed) > self.fitted and len(times) and times.min() >= self.computed[-1].edges[0]:
            return self.computed[-1](times)
        values, waiting = np.empty((len(times), self.size)), np.ones(len(times), bool)
        for pieces in reversed(self.computed):
            here = waiting & (times >= pieces.edges[0])
            values[here] = pieces(times[here])
            waiting &= ~here
            if not waiting.any():
                break
        if waiting.any():
            values[waiting] = self._given(times[waiting])
        if self.fitted and (recorded := ~waiting & (times < self.computed[self.fitted - 1].edges[-1])).any():
            with suppress(ValueError):  # the function's own last digits, unless it has changed its mind
                exact = self._given(times[recorded])
                values[recorded] = np.where(
                    np.isclose(exact, values[recorded], _SAME, 0), exact, values[recorded]
                )
        return values

    def until(self, t: float) -> "History":
        """Without what comes after `t`."""
        kept = [pieces for pieces in self.computed if pieces.edges[0] < t]
        kept[-1:] = [last.between(-np.inf, t) for last in kept[-1:]]
        times, depths = self.breaks
        early = times.searchsorted(t)
        return History(
            self.size, self.given, tuple(kept), (times[:early], depths[:early]), min(self.fitted, len(kept))
        )

    def breaks_from(self, t: float) -> dict[float, int]:
        """The depth of each breakpoint from `t` on, by its time."""
        times, depths = self.breaks
        if not len(times):
            return {}
        first = times.searchsorted(t)
        return dict(zip(times[first:].tolist(), depths[first:].tolist(), strict=True))

    def first(self, size: int) -> "History":
        """Only so many of the first variables: without the tangent vectors that a run has carried."""
        if size == self.size:
            return self
        computed = tuple(Pieces(edges, coefficients[:, :size]) for edges, coefficients in self.computed)
        return replace(
            self, size=size, given=lambda t: self._given(np.array([t]))[0, :size], computed=computed
        )

    def remembering(self, pieces: Pieces) -> "History":
        """With what `pieces` hold of the given function, which may answer otherwise when it is asked
        again.
        """
        if not callable(self.given):
            return self
        end = self.computed[0].edges[0] if self.computed else pieces.edges[-1]
        if pieces.edges[0] >= end:
            return self
        return replace(self, computed=(pieces.between(-np.inf, end), *self.computed), fitted=self.fitted + 1)

    def pieces(
        self, start: float, end: float, jumps: Array, rtol: float, atol: Array | None
    ) -> tuple[Pieces, Array]:
        """Pieces from `start` or earlier to `end`, and the undeclared jumps found on the way.

        Without `atol`, each variable's follows from its size in the history.
        """
        parts, found = [], _NO_TIMES
        for computed in reversed(self.computed):
            if start < end and computed.edges[0] < end:
                parts.append(computed.between(start, end))
                end = parts[-1].edges[0]
        if start < end:
            fitted, found = self._fit(start, end, jumps, rtol, atol)
            parts.append(fitted)
        if not parts:
            return Pieces(np.array([end]), np.empty((0, self.size, TERMS))), found
        if len(parts) == 1:
            return parts[0], found
        edges = np.concatenate([*(part.edges[:-1] for part in reversed(parts)), parts[0].edges[-1:]])
        return Pieces(edges, np.concatenate([part.coefficients for part in reversed(parts)])), found

    def _given(self, times: Array) -> Array:
        if not callable(self.given):
            return np.broadcast_to(self.given, (len(times), self.size))
        if getattr(self.given, "vectorized", False):
            together = np.atleast_2d(real_array("history", self.given(times)))
            if together.shape != (self.size, len(times)):
                raise ValueError(f"a vectorized history must map m times to shape ({self.size}, m)")
            return together.T
        values = []
        for t in times.tolist():
            try:
                value = self.given(t)
                values.append(value if type(value) in _UNCHANGING else _copied(value))
            except Exception as error:
                raise ValueError(f"history({t:g}) raised {type(error).__name__}: {error}") from error
        with suppress(ValueError, TypeError):  # checked together for speed, and singly to name a fault
            rows = set(map(type, values)) <= {tuple, list} and set(map(len, values)) == {self.size}
            together = real_array("history", list(chain.from_iterable(values)) if rows else values)
            if together.ndim == 1:
                return (together if rows else together.repeat(self.size)).reshape(len(times), self.size)
        checked = [
            state_vector(f"history({t:g})", np.array(v, object).tolist(), self.size)
            for t, v in zip(times, values, strict=True)
        ]
        return np.reshape(checked, (len(times), self.size))

    def _fit(
        self, start: float, end: float, jumps: Array, rtol: float, atol: Array | None
    ) -> tuple[Pieces, Array]:
        if not callable(self.given):
            coefficients = np.zeros((1, self.size, TERMS))
            coefficients[0, :, 0] = self.given
            return Pieces(np.array([start, end]), coefficients), _NO_TIMES

        largest, inside = np.zeros(self.size), jumps[(start < jumps) & (jumps < end)]

        def acceptable(error: Array, size: Array, length: Array) -> np.ndarray:
            # What is left on a short piece is the function's own noise, and need only meet the tolerance.
            short = length <= _SHORT_PIECE * (end - start)
            np.maximum(largest, size.max(axis=0), out=largest)
            # A variable that is all rounding error beside the others is let off once the pieces are many.
            noise = ROUNDING * largest.max() * (len(length) > _MAX_PIECES / 100)
            absolute = TINY + short * (FLOOR * rtol * largest + noise) if atol is None else atol
            return (
                error <= np.where(short, 1, _SHARE_OF_TOLERANCE) * (absolute + rtol * size) + ROUNDING * size
            )

        edges = start + (end - start) * _FIRST_EDGES
        edges[-1] = end
        edges = np.union1d(edges, inside) if len(inside) or not (edges[1:] > edges[:-1]).all() else edges
        try:
            edges, series = fit_pieces(
                self._given, edges, TERMS - 1, acceptable, _MAX_PIECES + len(inside), _SPACING * (end - start)
            )
        except TooRoughError as error:
            raise ValueError(
                f"history is too rough on [{start:g}, {end:g}]: {error}. "
                "Declare its corners in jumps, smooth it, or loosen rtol"
            ) from None
        # A piece as short as rounding allows straddles a jump, and gives way to its neighbours.
        lengths, straddled = edges[1:] - edges[:-1], np.zeros(1, bool)
        if not (sound := lengths > _SLIVER * max(abs(start), abs(end))).all():
            sound[np.argmax(lengths)] = True
            edges, series = np.concatenate([[start], edges[:-1][sound][1:], [end]]), series[sound]
            straddled = np.diff(np.flatnonzero(sound)) > 1
        pieces = Pieces.from_chebyshev(edges, series)
        # A jump may also lie just where two pieces meet.
        before, after = pieces.coefficients[:-1].sum(axis=2), pieces.coefficients[1:, :, 0]
        sizes = np.abs(pieces.coefficients[:, :, :2]).max(axis=2)
        floor = TINY + FLOOR * rtol * largest if atol is None else atol
        apart = np.abs(after - before) > _JUMP * (
            floor + (rtol + ROUNDING) * np.maximum(sizes[:-1], sizes[1:])
        )
        return pieces, edges[1:-1][apart.any(axis=1) | straddled]
