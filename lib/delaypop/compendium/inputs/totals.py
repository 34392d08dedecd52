"""Telling a spreadsheet's row of totals from a case."""

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal

Numbers = Mapping[str, Decimal]  # a row's plain numbers by column, with the digits that were written

_WORD = (
    r"(grand |sub-? ?)?(totals?|totale|totaal|totalt|sums?|summ[ae]|somm[ae]|suma|soma"
    r"|gesamt(summe|ergebnis)?|ergebnis|razem|toplam|итого|всего|合计|总计|合計|σ|∑)"
)
_EXACT = re.compile(rf"{_WORD}( g[eé]n[eé]ral)?\s*[:=]?")
_WITHIN = re.compile(rf"\b{_WORD}\b")
_ROUNDING = Decimal("1e-9")  # relative, in a spreadsheet's own sum


def is_total_label(label: str) -> bool:
    """Whether the label is nothing but a word such as Total or Sum."""
    return bool(_EXACT.fullmatch(label.casefold()))


def is_total(label: str, numbers: Numbers, above: Sequence[Numbers], since: int) -> bool:
    """Whether a row is labelled as a total and holds the sums of the rows `above`, or of `above[since:]`.

    A label such as "total overlap" may well name a case, so it takes more to convince.
    """
    if not (above and _WITHIN.search(label.casefold().replace("∑", "sum"))):
        return False
    for rows in (above[since:], above):
        sums = sum(
            _is_sum(number, [row[name] for row in rows if name in row]) for name, number in numbers.items()
        )
        if is_total_label(label) and 2 * sums >= len(numbers):
            return True
        if len(rows) > 1 and 0 < sums == len(numbers):
            return True
    return False


def holds_sums(numbers: Numbers, above: Sequence[Numbers]) -> bool:
    """Whether a row has several numbers, and each is the sum of several above it."""
    columns = {name: [row[name] for row in above if name in row] for name in numbers}
    return len(numbers) > 1 and all(
        len(terms) > 1 and sum(terms) == numbers[name] for name, terms in columns.items()
    )


def _is_sum(total: Decimal, terms: Sequence[Decimal]) -> bool:
    """A sheet saves what it shows, so the total and each term with decimals may have been rounded."""
    slack = sum(_half_unit(each) for each in [total, *terms])
    return abs(sum(terms) - total) <= slack + _ROUNDING * abs(total)


def _half_unit(number: Decimal) -> Decimal:
    place = int(number.as_tuple().exponent)
    return Decimal(5).scaleb(place - 1) if place else Decimal(0)
