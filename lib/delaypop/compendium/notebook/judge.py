"""What one run shows by itself: who has lost, who is about to come back, or nothing yet. See `fate`."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...checks import Array
from ...integrate.arguments import RTOL
from ...integrate.failures import IntegrationError
from ...integrate.solution import Solution
from ...integrate.solve import solve_quietly
from ...model import Model
from ...stability.equation import ConvergenceError, Equation
from ...stability.equilibria.equilibrium import equilibrium
from ...stability.invasion import invasion_rate
from ...stability.spectrum.roots import roots
from .settling import outcome
from .trends import WINDOWS, Trends

Rate = Callable[[Array, int], float]

DRIFTING, SEPARATRIX = "still drifting", "on a separatrix"
ENDLESS = "no winner: the lead changes for ever"

NEAR = 1e-3  # relative distance of a run at rest from its equilibrium
_NEUTRAL = 1e-9  # per window: a rate this small is zero but for rounding
_SHOWN = 5.0  # e-folds per window: a run that has stayed at an equilibrium this unstable is balanced on it
TILT = 1e-6  # of the history, in the losers' favour
_WORTH_SKIPPING = 100.0  # times a rare species' density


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


class Comeback(NamedTuple):
    """The growth `rates` of the rare species, and the density at which each `climbing` one will matter."""

    rates: Array
    climbing: dict[int, float]


@dataclass(frozen=True)
class Judge:
    """Makes and reads the runs of one case. `present` marks the species that its history has."""

    equation: Equation
    in_logs: Model | None
    rate: Rate | None
    period: float | None
    options: dict[str, Any]
    present: Any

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

    def ended(self, trends: Trends, named: str | None, notes: list[str], **more: bool) -> Fate:
        final = trends.solution.y[:, -1]
        final = np.exp(final) if self.in_logs else np.where(trends.gone, 0.0, final)
        return Fate(trends.solution, named, notes, trends.solution, final, **more)

    def undecided(self, trends: Trends, notes: list[str]) -> Fate:
        end = trends.solution.t[-1]
        if trends.lead_changes_ever_slower:
            note = f"By t = {end:.4g} the lead has gone round again and again, ever more slowly."
            return self.ended(trends, ENDLESS, [*notes, note])
        if trends.window and (soaring := trends.soaring).any():
            names = ", ".join(map(str, np.flatnonzero(soaring) + 1))
            return self.ended(trends, None, [*notes, f"Species {names} may be growing without bound."])
        if trends.window and (trends.settled | trends.gone | trends.falling | trends.rising).all():
            note = f"At t = {end:.4g} the run is still on its way, too slowly to be followed to its end."
            return self.ended(trends, DRIFTING, [*notes, note])
        return self.ended(trends, None, notes)

    def decide(self, trends: Trends, last: bool) -> Fate | Comeback | None:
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
            return None if near or racing else Comeback(rates, climbing)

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
            on_it = last and (np.abs(trends.highs - state) < TILT * state)[residents].all()
            if root.real * trends.window > (_NEUTRAL if on_it else _SHOWN):
                note = "The run stays at an unstable equilibrium, which any disturbance would make it leave."
                if not root.imag:
                    return self.ended(trends, SEPARATRIX, [note])
                notes.append(note)
            elif root.real * trends.window > _NEUTRAL and (not root.imag or not last):
                return None
        return self.ended(
            trends, outcome(residents | back), notes, settled=settled and not low, still=still and not low
        )

    def _rest(self, trends: Trends) -> Array | None:
        """The equilibrium at which the residents rest; None if none is near, so that they only seem to."""
        guess = np.where(trends.rare, 0.0, trends.highs)
        try:
            state = equilibrium(self.equation.model, guess)
        except ConvergenceError:
            return None
        return state if (np.abs(state - guess) <= NEAR * guess).all() else None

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
                resident, _ = self.run(self.continuing(trends, trends.rare), end, WINDOWS * trends.window / 2)
                return invasion_rate(model, resident.solution, model.variables[i])
        return math.nan

    def continuing(self, trends: Trends, absent: Any, seeds: dict[int, float] | None = None) -> Any:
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
