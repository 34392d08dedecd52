"""The one rule by which "Your case" names the outcome of a run.

A species has lost only if it cannot grow back, so it is judged by its growth rate while rare and never by its
size. One that can grow back is followed until it has, skipping the wait. What is no outcome yet is said as
such.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...checks import Array, state_vector
from ...integrate.arguments import RTOL
from ...integrate.failures import IntegrationError
from ...integrate.solution import Solution
from ...integrate.solve import solve_quietly
from ...integrate.tolerance import TINY
from ...model import Model
from ...stability.equation import ConvergenceError, Equation
from ...stability.equilibria.equilibrium import equilibrium
from ...stability.invasion import invasion_rate
from ...stability.spectrum.roots import roots
from .settling import COEXISTENCE, LONGER, outcome
from .trends import WINDOWS, Trends

Rate = Callable[[Array, int], float]

DRIFTING, SEPARATRIX = "still drifting", "on a separatrix"
ENDLESS = "no winner: the lead changes for ever"

_NEAR = 1e-3  # relative distance of a run at rest from its equilibrium
_NEUTRAL = 1e-9  # per window: a rate this small is zero but for rounding
_SHOWN = 5.0  # e-folds per window: a run that has stayed at an equilibrium this unstable is balanced on it
_TILT = 1e-6  # of the history, in the losers' favour
_WORTH_SKIPPING = 100.0  # times a rare species' density
_MOST_LEGS = 16


@dataclass(frozen=True)
class Fate:
    """What became of a run.

    Attributes
    ----------
    solution : the run from the history, for drawing.
    outcome : who is left, as `outcome` names it; `DRIFTING`, `SEPARATRIX` or `ENDLESS`; None if it is not
        clear.
    notes : sentences on how that was decided.
    last : the run that decided it. It is not `solution` if a wait was skipped.
    final_state : the densities at the end of `last`, never negative.
    settled : whether those that are left are at rest or on a cycle, so that `last` shows their limit.
    still : whether they are at rest.
    """

    solution: Solution
    outcome: str | None
    notes: list[str]
    last: Solution
    final_state: Array
    settled: bool = False
    still: bool = False


@contextmanager
def allowing_continua() -> Iterator[None]:
    """Without the warning that equilibria are not isolated: for neutral rivals that is no fault."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the equilibria are not isolated", RuntimeWarning)
        yield


@allowing_continua()
def fate(
    model: Model,
    history: ArrayLike,
    horizon: float,
    *,
    period: float | None = None,
    extensions: int = 3,
    in_logs: Model | None = None,
    rate: Rate | None = None,
    **options: Any,
) -> Fate:
    """The outcome from a constant `history`, for a `model` each of whose variables is a species.

    The run goes to `horizon`, and up to `extensions` times four times as far. `period` is that of the
    seasons, if any. `in_logs` is the same model in the logarithms of the densities: the runs are then made
    with it. `options` go to `solve`. A run that the solver gives up is judged on the part computed.
    """
    if period:
        horizon = WINDOWS * period * math.ceil(horizon / (WINDOWS * period))
    start = state_vector("history", history, len(model.variables))
    judge = _Judge(Equation(model), in_logs, rate, horizon, period, extensions, options, start > 0)
    found = judge.follow(judge.encoded(start), 0.0, ())
    if found.last is found.solution and found.outcome not in (
        None,
        DRIFTING,
        SEPARATRIX,
        ENDLESS,
        COEXISTENCE,
    ):
        return judge.tilted(found, start)
    if period and found.last is found.solution and found.outcome == COEXISTENCE and found.settled:
        return judge.tilted(found, start)  # a seasonal cycle has no roots to show that it is unstable
    return found


class _Stage(NamedTuple):
    """Who was common, who then came back, and the growth rates of all that were rare."""

    residents: Any
    invader: int
    rates: Array


@dataclass
class _Judge:
    equation: Equation
    in_logs: Model | None
    rate: Rate | None
    horizon: float
    period: float | None
    extensions: int
    options: dict[str, Any]
    present: Any
    legs: int = 0

    def encoded(self, densities: Array) -> Array:
        return np.log(densities) if self.in_logs else densities

    def run(self, history: Any, start: float, length: float) -> tuple[Trends, str | None]:
        """The run, or the part of it that could be made, with the reason."""
        span, cause = (start, start + length), None
        try:
            solution = solve_quietly(self.in_logs or self.equation.model, span, history, **self.options)
        except IntegrationError as error:
            if len(error.solution.t) < 2:
                raise
            solution, cause = error.solution, f"The solver gave up at t = {error.t:.4g}: {error.cause}."
        return Trends(
            self.equation, solution, bool(self.in_logs), self.options.get("rtol", RTOL), self.period
        ), cause

    def follow(self, history: Any, start: float, path: tuple[_Stage, ...]) -> Fate:
        """One leg, and those that it leads to."""
        self.legs += 1
        for extension in range(self.extensions + 1):
            trends, cause = self.run(history, start, self.horizon * LONGER**extension)
            if trends.solution.warning:
                return self._past_underflow(trends, history, path)
            last = cause is not None or extension == self.extensions
            if trends.window and (found := self._decide(trends, path, last)):
                return found
            if last:
                break
        if cause and trends.window and self.legs < _MOST_LEGS and (faded := trends.faded()) is not None:
            found = self.follow(self.encoded(faded), trends.solution.t[-1], path)
            note = (
                f"From t = {trends.solution.t[-1]:.4g} species {trends.falling.argmax() + 1} falls too "
                "slowly for the solver, but it would fall at any lower density too. We skip the wait."
            )
            return replace(found, solution=trends.solution, notes=[note, *found.notes])
        return self._undecided(trends, [cause] if cause else [])

    def tilted(self, found: Fate, start: Array) -> Fate:
        """The same, unless the slightest change of the history gives another end."""
        trends = Trends(self.equation, found.last, bool(self.in_logs), RTOL, self.period)
        left = ~trends.rare
        if not left.any():
            return found
        signs = np.linspace(-1, 1, len(left)) if left.all() else np.where(left, -1, 1)
        other, cause = self.run(self.encoded(start * (1 + _TILT * signs)), 0.0, found.last.t[-1])
        ratios = other.highs / trends.highs
        alike = np.abs(ratios - 1) < _NEAR if left.all() else ratios > 1 / 2
        if cause or other.solution.warning or alike[left].all():
            return found
        note = f"A change of the history by {_TILT:g} of itself gives another outcome."
        return replace(found, outcome=SEPARATRIX, notes=[note], settled=False, still=False)

    def _fate(self, trends: Trends, named: str | None, notes: list[str], **more: bool) -> Fate:
        final = trends.solution.y[:, -1]
        final = np.exp(final) if self.in_logs else np.where(trends.gone, 0.0, final)
        return Fate(trends.solution, named, notes, trends.solution, final, **more)

    def _undecided(self, trends: Trends, notes: list[str]) -> Fate:
        end = trends.solution.t[-1]
        if trends.lead_changes_ever_slower:
            note = f"By t = {end:.4g} the lead has gone round again and again, ever more slowly."
            return self._fate(trends, ENDLESS, [*notes, note])
        if trends.window and (soaring := trends.soaring).any():
            names = ", ".join(map(str, np.flatnonzero(soaring) + 1))
            return self._fate(trends, None, [*notes, f"Species {names} may be growing without bound."])
        if trends.window and (trends.settled | trends.gone | trends.falling | trends.rising).all():
            note = f"At t = {end:.4g} the run is still on its way, too slowly to be followed to its end."
            return self._fate(trends, DRIFTING, [*notes, note])
        return self._fate(trends, None, notes)

    def _decide(self, trends: Trends, path: tuple[_Stage, ...], last: bool) -> Fate | None:
        """None if a longer run is needed. On the `last` one, residents that merely recur will do."""
        residents, rare = ~trends.rare, trends.rare & self.present
        if not (trends.settled | (last & trends.recurrent))[residents].all():
            return None
        settled, still = bool(trends.settled[residents].all()), bool(trends.still[residents].all())
        state = None
        if still and not self.period and (state := self._rest(trends)) is None:
            return None
        rates = np.array([self._rate(trends, state, i) if rare[i] else 0.0 for i in range(len(rare))])
        lost = rare & (rates * trends.window < -_NEUTRAL) & ~trends.rising
        back = rare & (rates * trends.window > _NEUTRAL)
        if (rare & ~lost & ~back).any():
            return None
        seeds = {i: trends.headroom(i, rates[i]) for i in np.flatnonzero(back).tolist()}
        # One that can invade and yet falls is held down by its own kind, at a level that it has not reached.
        low = [i for i in seeds if trends.falling[i] or (state is not None and seeds[i][1] <= 0)]
        climbing = {i: level for i, (level, _) in seeds.items() if i not in low}
        if climbing:
            near = any(
                level < _WORTH_SKIPPING * trends.highs[i] and not trends.gone[i]
                for i, level in climbing.items()
            )
            racing = len(climbing) > 1 and not last and not trends.gone[list(climbing)].any()
            return None if near or racing else self._come_back(trends, rates, climbing, path)

        notes = [
            f"Species {i + 1} cannot grow back: its growth rate while rare is {rates[i]:.3g}."
            for i in np.flatnonzero(lost)
        ]
        notes += [
            f"Species {i + 1} can invade, at the rate {rates[i]:.3g}, so it is not lost; its own crowding "
            "keeps it very rare."
            for i in low
        ]
        if state is not None and not low and residents.any():
            root = self._rightmost(state)
            on_it = last and (np.abs(trends.highs - state) < _TILT * state)[residents].all()
            if root.real * trends.window > (_NEUTRAL if on_it else _SHOWN):
                note = "The run stays at an unstable equilibrium, which any disturbance would make it leave."
                if not root.imag:
                    return self._fate(trends, SEPARATRIX, [note])
                notes.append(note)
            elif root.real * trends.window > _NEUTRAL and (not root.imag or not last):
                return None
        return self._fate(
            trends, outcome(residents | back), notes, settled=settled and not low, still=still and not low
        )

    def _rest(self, trends: Trends) -> Array | None:
        """The equilibrium at which the residents rest; None if none is near, so that they only seem to."""
        guess = np.where(trends.rare, 0.0, trends.highs)
        try:
            state = equilibrium(self.equation.model, guess)
        except ConvergenceError:
            return None
        return state if (np.abs(state - guess) <= _NEAR * guess).all() else None

    def _rightmost(self, state: Array) -> complex:
        with suppress(
            ValueError, ConvergenceError
        ):  # out of the root-finder's reach: the run's word is taken
            return complex(roots(self.equation.model, state)[0])
        return 0j

    def _rate(self, trends: Trends, state: Array | None, i: int) -> float:
        """The growth rate of species `i` while rare; NaN if it cannot be had."""
        model, end = self.equation.model, trends.solution.t[-1]
        with suppress(ValueError, ConvergenceError, IntegrationError):
            if state is not None:
                return self.rate(state, i) if self.rate else invasion_rate(model, state, model.variables[i])
            if not trends.gone[i] and trends.headroom(i, abs(trends.rates[i]))[0] > trends.highs[i]:
                return float(trends.rates[i])  # it is rare in this very run
            if not self.in_logs:
                resident, _ = self.run(self._history(trends, trends.rare), end, WINDOWS * trends.window / 2)
                return invasion_rate(model, resident.solution, model.variables[i])
        return math.nan

    def _history(self, trends: Trends, absent: Any, seeds: dict[int, float] | None = None) -> Any:
        """The end of a run, as the history of another: without the `absent`, and with `seeds` at these
        densities.
        """

        def history(times: Array) -> Array:
            values = trends.solution(times)
            if not self.in_logs:  # in logarithms they can be left as they are
                values[absent] = 0
            for i, level in (seeds or {}).items():
                values[i] = self.encoded(np.array(level))
            return values

        history.vectorized = True  # type: ignore[attr-defined]
        return history

    def _come_back(
        self, trends: Trends, rates: Array, climbing: dict[int, float], path: tuple[_Stage, ...]
    ) -> Fate:
        """Skip to where a rare species is about to matter. If several can, all orders must end alike."""
        residents = ~trends.rare
        for first, stage in enumerate(path):
            if (stage.residents == residents).all():
                return self._cycle(trends, path[first:])
        if self.legs + len(climbing) > _MOST_LEGS:
            return self._fate(
                trends, None, ["Rare species keep growing back, in more orders than were followed."]
            )
        ends = [
            self.follow(
                self._history(trends, trends.rare, {i: level}),
                trends.solution.t[-1],
                (*path, _Stage(residents, i, rates)),
            )
            for i, level in climbing.items()
        ]
        notes = [
            f"Species {i + 1} is very rare, but can grow back at the rate {rates[i]:.3g}." for i in climbing
        ]
        if len({end.outcome for end in ends}) > 1:
            return self._fate(trends, None, [*notes, "The outcome depends on which of them does so first."])
        notes[-1] += " We skip the wait."
        return replace(ends[0], solution=trends.solution, notes=notes + ends[0].notes)

    def _cycle(self, trends: Trends, stages: tuple[_Stage, ...]) -> Fate:
        """The run is back with the same residents."""
        note = "That closes a round in which each gives way to the next."
        invaders = [stage.invader for stage in stages]
        if len(stages) < 3:
            taking_part = np.any([stage.residents for stage in stages], axis=0) | np.isin(
                range(len(self.present)), invaders
            )
            note = "The run swings through troughs too deep to draw, from which each grows back."
            return self._fate(
                trends, outcome(taking_part) if (taking_part == self.present).all() else None, [note]
            )
        ratios = [_ratio(before, stage) for before, stage in zip((stages[-1], *stages), stages, strict=False)]
        if math.prod(ratios) > 1:
            return self._fate(
                trends,
                ENDLESS,
                [f"{note} The displaced fall faster than the invaders rise, so each round is longer."],
            )
        if (
            len(stages) == np.count_nonzero(self.present) == 3
        ):  # then the round is all of the boundary's limits
            return self._fate(
                trends, COEXISTENCE, [f"{note} The invaders rise the faster, so the lows get shallower."]
            )
        return self._fate(trends, None, [note])

    def _past_underflow(self, trends: Trends, history: Any, path: tuple[_Stage, ...]) -> Fate:
        """A species underflowed and grew back too soon: go on from where it underflowed, without it."""
        solution = trends.solution
        under = (solution.y > 0) & (solution.y <= TINY) & (solution.y > 0)[:, :1]
        step = int(under.any(axis=0).argmax())
        if not step or self.legs >= _MOST_LEGS:
            return self._fate(trends, None, [f"The run cannot be trusted: {solution.warning}."])
        start, cut = solution.t[0], solution.t[step]
        shortened, _ = self.run(history, start, cut - start)
        found = self.follow(self._history(shortened, under[:, step]), shortened.solution.t[-1], path)
        names = ", ".join(map(str, np.flatnonzero(under[:, step]) + 1))
        note = f"At t = {cut:.4g} species {names} falls below what floating point can hold."
        return replace(found, solution=shortened.solution, notes=[note, *found.notes])


def _ratio(before: _Stage, stage: _Stage) -> float:
    """How much faster the last residents fall at `stage` than its invader rises."""
    displaced = before.residents & ~stage.residents
    return float(-stage.rates[displaced].max() / stage.rates[stage.invader]) if displaced.any() else 1.0
