"""Turning text into a value of the same kind as a parameter's default. Nothing is evaluated."""

import json
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,4})?", re.ASCII)
# 1,234 is about one in Berlin and about a thousand in London, and 1.234 the other way round.
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
# These leave no doubt: two marks of which the last is decimal, one mark twice, or a mark that never is.
THOUSANDS = re.compile(
    r"""(?P<whole> [+-]?[1-9]\d{0,2} (?P<mark>[.,'\u2019\ \u00a0\u2009\u202f]) (\d{2,3}(?P=mark))* \d{3} )
    (?P<fraction> (?!(?P=mark)) [.,]\d+ )?""",
    re.ASCII | re.VERBOSE,
)
TRUTH = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}
OTHER_MARK = {".": ",", ",": "."}
# Minus signs, and the full-width digits and signs of East Asian keyboards.
LOOK_ALIKES = str.maketrans("\u2212\u2013", "--") | {code + 0xFEE0: code for code in range(0x21, 0x7F)}
MAX_DEPTH = 4  # of nested lists
MAX_LENGTH = 100_000  # characters in one value
MAX_QUOTED = 40  # characters of a bad value repeated in its message


@dataclass(frozen=True)
class Notation:
    """How numbers are written in one source."""

    commas: bool = False  # whether a decimal comma is allowed
    decimal: str = "."  # the mark known to be decimal, which decides 1.234 and 1,234; "" if neither is
    thousands: str = ""  # the mark known to group thousands

    @classmethod
    def of_table(cls, cells: Iterable[str], delimiter: str) -> "Notation":
        """The notation shown by a table's unambiguous numbers, or else implied by its delimiter."""
        numbers = [cell.strip().translate(LOOK_ALIKES) for cell in cells]
        clear = [n for n in numbers if len(n) <= MAX_QUOTED and not GROUPED.fullmatch(n)]
        grouped = [match for number in clear if (match := _thousands(number))]
        shown = [*filter(NUMBER.fullmatch, clear), *(match["fraction"] or "" for match in grouped)]
        marks = {mark for mark in ".," if any(mark in number for number in shown)}
        groupers = {match["mark"] for match in grouped} & set(OTHER_MARK)
        marks |= {OTHER_MARK[mark] for mark in groupers}
        if not marks:
            return cls(commas=True, decimal="," if delimiter == ";" else ".")
        if len(marks) > 1:
            return cls(commas=True, decimal="")
        return cls(commas=True, decimal=marks.pop(), thousands="".join(groupers))


PLAIN = Notation()


def parse_value(name: str, text: str, default: Any, notation: Notation = PLAIN) -> Any:
    """`text` as a value for the parameter `name`, of the kind of `default`."""
    text = text.strip()
    try:
        if len(text) > MAX_LENGTH:
            raise ValueError(f"must be at most {MAX_LENGTH:,} characters long")
        if isinstance(default, str):
            return text
        return _parse(text.translate(LOOK_ALIKES), default, notation)
    except ValueError as error:
        shown = text if len(text) <= MAX_QUOTED else text[:MAX_QUOTED] + "..."
        raise ValueError(f"{name} {error}, not {shown!r}") from None


def _parse(text: str, default: Any, notation: Notation) -> Any:
    if isinstance(default, bool):
        if text.lower() not in TRUTH:
            raise ValueError("must be true or false")
        return TRUTH[text.lower()]
    if isinstance(default, int):
        number = _number(text, notation)
        if number != number.to_integral_value():
            raise ValueError("must be a whole number")
        return int(number)
    if isinstance(default, float):
        return float(_number(text, notation))
    if text.startswith(("[", "(")):
        return _list(text, default, notation)
    is_plain = len(text.split()) == 1 and text.count(",") <= (notation.decimal == ",")
    if not is_plain and not (notation.thousands and _thousands(text)):  # 1,200.5 may be meant as a list
        raise ValueError("must be one number or a list in brackets, such as [1, 2.5]")
    return _entry(text, default, notation)


def plain_number(text: str, notation: Notation) -> Decimal | None:
    """`text` as one number with the digits that it shows, or None if it is not one."""
    try:
        return _number(text.translate(LOOK_ALIKES), notation)
    except ValueError:
        return None


def _thousands(text: str) -> re.Match[str] | None:
    """The parts of a number such as 1,200.5 or 1 200. Only commas may group by two, as in 1,20,000."""
    match = THOUSANDS.fullmatch(text) if len(text) <= MAX_QUOTED else None
    if (
        match
        and match["mark"] != ","
        and any(len(part) < 3 for part in match["whole"].split(match["mark"])[1:])
    ):
        return None
    return match


def _number(text: str, notation: Notation) -> Decimal:
    parts = _thousands(text)
    if parts and (parts["mark"] == notation.thousands or not GROUPED.fullmatch(text)):
        return Decimal(
            parts["whole"].replace(parts["mark"], "") + (parts["fraction"] or "").replace(",", ".")
        )
    # The length comes first because the pattern is slow to reject thousands of digits.
    if len(text) > 10 * MAX_QUOTED or not NUMBER.fullmatch(text):
        raise ValueError("must be a plain number, such as 2.5 or 1e-3")
    if "," in text and not notation.commas:
        raise ValueError("must be one number, with a point for decimals")
    if (grouped := GROUPED.fullmatch(text)) and grouped[1] != notation.decimal:
        whole = text.replace(grouped[1], "")
        fraction = text[:-1] if text.endswith("0") else f"{text}0"
        raise ValueError(f"is ambiguous, as {grouped[1]!r} may mark thousands: write {whole} or {fraction}")
    number = Decimal(text.replace(",", "."))
    if math.isinf(float(number)) or (number and not float(number)):
        raise ValueError("must be within the range of floating-point numbers")
    return number


def _entry(text: str, default: Any, notation: Notation) -> int | float:
    """One number of a list: an int only if it is whole and the default holds nothing but ints."""
    number = float(_number(text, notation))
    return int(number) if number.is_integer() and _all_integers(default) else number


def _all_integers(value: Any) -> bool:
    if isinstance(value, list):
        return bool(value) and all(map(_all_integers, value))
    return isinstance(value, int)


def _list(text: str, default: Any, notation: Notation) -> list[Any]:
    separator = ";" if ";" in text and notation.decimal == "," else ","
    if separator == ",":
        if notation.decimal != "." and "." not in text and re.search(r"\d,\d", text):
            raise ValueError("is ambiguous beside decimal commas: write a list as [1,5; 2] or [1.5, 2]")
        notation = PLAIN
    # With every entry quoted, what remains is JSON, whose parser checks the brackets.
    brackets = text.replace("(", "[").replace(")", "]")
    quoted = re.sub(rf"[^\s\[\]{separator}]+", lambda entry: json.dumps(entry[0]), brackets)

    def convert(item: Any, depth: int) -> Any:
        if isinstance(item, str):
            return _entry(item, default, notation)
        if depth == MAX_DEPTH:
            raise ValueError(f"must be nested at most {MAX_DEPTH} deep")
        return [convert(inner, depth + 1) for inner in item]

    try:
        nested = json.loads(re.sub(r"\s", " ", quoted).replace(separator, ","))
    except (json.JSONDecodeError, RecursionError):
        raise ValueError("must be a list such as [1, 2.5] or [[1, 2], [3, 4]]") from None
    return convert(nested, 0)
