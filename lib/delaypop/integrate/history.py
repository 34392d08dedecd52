"""The past in every form that a user may give it, and the polynomial pieces that the stepper reads."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from ..checks import Array, real_array, state_vector
from .fitting import ROUNDING, TooRoughError, fit_pieces
from .state import Integers
from .tableau import TERMS
from .tolerance import FLOOR, TINY

_FIRST_PIECES = (
    20  # their probes are at most 0.098 of a piece apart, so none of 1/200 of the history is missed
)
_MAX_PIECES = 30_000
_SHARE_OF_TOLERANCE = 0.01
_SHORT_PIECE = 1e-3  # of the history
_JUMP = 100.0  # tolerances
_SAME = 1e-9
_SLIVER = 2 * ROUNDING  # of the times' size


def _chebyshev_to_powers() -> Array:
    matrix = np.zeros((TERMS, TERMS))
    for degree in range(TERMS):
        matrix[degree, : degree + 1] = Chebyshev.basis(degree, domain=[0, 1]).convert(kind=Polynomial).coef
    return matrix


_TO_POWERS = _chebyshev_to_powers()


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
        piece = np.clip(np.searchsorted(self.edges, times, "right") - 1, 0, len(self.coefficients) - 1)
        theta = (times - self.edges[piece]) / (self.edges[piece + 1] - self.edges[piece])
        values, *lower = self.coefficients.take(piece, axis=0).T[::-1]
        for coefficient in lower:
            values = values * theta + coefficient
        return values.T

    def between(self, start: float, end: float) -> "Pieces":
        """The pieces that cover `start` to `end`, the last one cut to end there."""
        first = max(int(np.searchsorted(self.edges, start, "right")) - 1, 0)
        last = min(int(np.searchsorted(self.edges, end)), len(self.coefficients))
        edges, coefficients = self.edges[first : last + 1], self.coefficients[first:last]
        if len(coefficients) and edges[-1] > end:
            edges, coefficients = edges.copy(), coefficients.copy()
            coefficients[-1] *= ((end - edges[-2]) / (edges[-1] - edges[-2])) ** np.arange(TERMS)
            edges[-1] = end
        return Pieces(edges, coefficients)


@dataclass(frozen=True)
class History:
    """What the user first gave, a state or a function, followed by what earlier runs computed from it."""

    size: int
    given: Array | Callable[[Any], Any]
    computed: tuple[Pieces, ...] = ()
    break_times: Array = field(default_factory=lambda: np.empty(0))
    break_depths: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    fitted: int = 0  # how many of `computed`, the first, only record what the function gave

    def __call__(self, times: Array) -> Array:
        """The states at `times` (q,); shape (q, n)."""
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
        early = self.break_times < t
        return History(
            self.size,
            self.given,
            tuple(kept),
            self.break_times[early],
            self.break_depths[early],
            min(self.fitted, len(kept)),
        )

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
        end = self.computed[0].edges[0] if self.computed else pieces.edges[-1]
        if not callable(self.given) or pieces.edges[0] >= end:
            return self
        return replace(self, computed=(pieces.between(-np.inf, end), *self.computed), fitted=self.fitted + 1)

    def pieces(
        self, start: float, end: float, jumps: Array, rtol: float, atol: Array | None
    ) -> tuple[Pieces, Array]:
        """Pieces from `start` or earlier to `end`, and the undeclared jumps found on the way.

        Without `atol`, each variable's follows from its size in the history.
        """
        parts, found = [], np.empty(0)
        for computed in reversed(self.computed):
            if start < end and computed.edges[0] < end:
                parts.append(computed.between(start, end))
                end = parts[-1].edges[0]
        if start < end:
            fitted, found = self._fit(start, end, jumps, rtol, atol)
            parts.append(fitted)
        if not parts:
            return Pieces(np.array([end]), np.empty((0, self.size, TERMS))), found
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
                values.append(
                    value if type(value) in (float, tuple) else np.array(value)
                )  # which may be reused
            except Exception as error:
                raise ValueError(f"history({t:g}) raised {type(error).__name__}: {error}") from error
        with suppress(ValueError, TypeError):  # checked together for speed, and singly to name a fault
            if (together := real_array("history", values)).shape[1:] in ((), (self.size,)):
                return np.broadcast_to(together.reshape(len(times), -1), (len(times), self.size))
        checked = [
            state_vector(f"history({t:g})", np.array(v, object).tolist(), self.size)
            for t, v in zip(times, values, strict=True)
        ]
        return np.reshape(checked, (len(times), self.size))

    def _fit(
        self, start: float, end: float, jumps: Array, rtol: float, atol: Array | None
    ) -> tuple[Pieces, Array]:
        inside = jumps[(start < jumps) & (jumps < end)]
        if not callable(self.given):
            coefficients = np.zeros((1, self.size, TERMS))
            coefficients[0, :, 0] = self.given
            return Pieces(np.array([start, end]), coefficients), np.empty(0)

        largest = np.zeros(self.size)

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

        edges = np.union1d(np.linspace(start, end, _FIRST_PIECES + 1), inside)
        try:
            edges, series = fit_pieces(self._given, edges, TERMS - 1, acceptable, _MAX_PIECES + len(inside))
        except TooRoughError as error:
            raise ValueError(
                f"history is too rough on [{start:g}, {end:g}]: {error}. "
                "Declare its corners in jumps, smooth it, or loosen rtol"
            ) from None
        # A piece as short as rounding allows straddles a jump, and gives way to its neighbours.
        sound = np.diff(edges) > _SLIVER * max(abs(start), abs(end))
        sound[np.argmax(np.diff(edges))] = True
        starts = edges[:-1][sound]
        pieces = Pieces.from_chebyshev(np.concatenate([[start], starts[1:], [end]]), series[sound])
        # A jump may also lie just where two pieces meet.
        before, after = pieces.coefficients[:-1].sum(axis=2), pieces.coefficients[1:, :, 0]
        sizes = np.abs(pieces.coefficients[:, :, :2]).max(axis=2)
        floor = TINY + FLOOR * rtol * largest if atol is None else atol
        apart = np.abs(after - before) > _JUMP * (
            floor + (rtol + ROUNDING) * np.maximum(sizes[:-1], sizes[1:])
        )
        return pieces, starts[1:][apart.any(axis=1) | (np.diff(np.flatnonzero(sound)) > 1)]
