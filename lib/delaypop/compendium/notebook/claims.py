"""A claim: its record in the claims file and its display in a notebook."""

import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

from ..verdicts import summary
from .evidence import Noisy, verdict

Claim = dict[str, Any]

_FILE_DIGITS, _SHOWN_DIGITS, _NOISY_DIGITS = 8, 5, 2
_COLOURS = {"reproduced": "#00694c", "supported": "#005a8c", "corrected": "#8a5d00", "refuted": "#ad3f00"}
_OTHER_COLOUR = "#595959"


def make_claim(name: str, statement: str, numbers: Mapping[str, Any], *, ours: bool, method: str) -> Claim:
    """The record, with its verdict derived from the numbers as they will stand in the file."""
    evidence = {key: _plain(key, value) for key, value in numbers.items()}
    return {
        "id": name,
        "statement": statement,
        "verdict": verdict(evidence),
        "evidence": evidence,
        "ours": ours,
        "method": method,
    }


def claim_view(claim: Claim) -> dict[str, str]:
    """As HTML and as text. Only digits that other processors agree on are shown."""
    shown = {name: value for name, value in claim["evidence"].items() if not isinstance(value, Noisy | None)}
    numbers = "; ".join(f"{name.replace('_', ' ')} {_shown(value)}" for name, value in shown.items())
    details = " ".join(filter(None, [claim["method"], numbers and f"Evidence: {numbers}."]))
    html = (
        f'<div id="claim-{escape(claim["id"])}" style="border-left: 4px solid {_colour(claim)}; '
        f'padding: 0.2em 0.7em; margin: 0.4em 0">{_badge(claim)} <b>{escape(_label(claim))}</b>: '
        f"{escape(claim['statement'])}<br><small>{escape(details)}</small></div>"
    )
    return {"text/html": html, "text/plain": f"{_label(claim)}: {claim['verdict']}. {details}"}


def table_view(claims: Sequence[Claim]) -> dict[str, str]:
    """All claims, each linked to its evidence."""
    cell = '<td style="text-align: left">'
    rows = "".join(
        f'<tr>{cell}<a href="#claim-{escape(claim["id"])}">{escape(_label(claim))}</a></td>'
        f"{cell}{_badge(claim)}</td>{cell}{escape(claim['statement'])}</td></tr>"
        for claim in claims
    )
    head = "".join(
        f'<th style="text-align: left">{title}</th>' for title in ("claim", "verdict", "statement")
    )
    total = summary(list(claims))
    return {
        "text/html": f"<table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table><p>{total}.</p>",
        "text/plain": "\n".join([*(f"{_label(claim):36} {claim['verdict']}" for claim in claims), total]),
    }


def _plain(name: str, value: Any) -> Any:
    """As JSON has it: a number, a list of them, or null for one that is not finite."""
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"evidence must be real numbers, but {name} is {value!r}")
    if array.size != 1:
        return [_plain(name, entry) for entry in array]
    number = array.item()
    if array.dtype.kind != "f":
        return int(number)
    if not math.isfinite(number):
        return None
    return (
        Noisy(f"{number:.{_NOISY_DIGITS}g}")
        if isinstance(value, Noisy)
        else float(f"{number:.{_FILE_DIGITS}g}")
    )


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return f"({', '.join(map(_shown, value))})"
    return f"{value + 0.0:.{_SHOWN_DIGITS}g}" if isinstance(value, float) else str(value)


def _label(claim: Claim) -> str:
    return claim["id"] + (" (ours)" if claim["ours"] else "")


def _colour(claim: Claim) -> str:
    return _COLOURS.get(claim["verdict"], _OTHER_COLOUR)


def _badge(claim: Claim) -> str:
    style = f"background: {_colour(claim)}; color: white; padding: 0 0.4em; border-radius: 3px"
    return f'<span style="{style}">{claim["verdict"]}</span>'
