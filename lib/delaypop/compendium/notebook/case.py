"""The analysis of one case that a reader has chosen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .figures import listed
from .settling import UNSETTLED


@dataclass(frozen=True)
class CaseReport:
    """What the theorems predict for `parameters`, and what a run did.

    `predicted` is None if no theorem applies, and `observed` if the run did not settle. `notes` are the
    lines of the analysis. `draw(axes)` fills `panels` axes in a row; it must not add axes of its own, since
    the sliders use them again. `allowed` lists further outcomes that bear the prediction out.
    """

    parameters: dict[str, Any]
    predicted: str | None
    observed: str | None
    final_state: ArrayLike
    notes: Sequence[str]
    draw: Callable[[Any], None]
    panels: int = 3
    allowed: Sequence[str] = ()

    @property
    def agree(self) -> bool | None:
        if self.predicted is None or self.observed is None:
            return None
        return self.observed in (self.predicted, *self.allowed)

    def text(self) -> str:
        comparison = {True: "They agree.", False: "They DISAGREE.", None: "There is nothing to compare."}
        summary = f"Predicted: {self.predicted or 'nothing'}. Observed: {self.observed or UNSETTLED}."
        return "\n".join([*self.notes, f"{summary} {comparison[self.agree]}"])

    def caption(self) -> str:
        return listed(self.parameters)

    def record(self) -> dict[str, Any]:
        """As it stands in cases/<paper>.json."""
        return {
            "parameters": {name: np.asarray(value).tolist() for name, value in self.parameters.items()},
            "predicted": self.predicted,
            "observed": self.observed or UNSETTLED,
            "agree": self.agree,
            "final_state": np.asarray(self.final_state).tolist(),
            "notes": list(self.notes),
        }
