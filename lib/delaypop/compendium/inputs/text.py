"""Decoding a user's file, however it was saved."""

import codecs
import re
import sys
from pathlib import Path

MAX_BYTES = 5_000_000
WINDOWS_CODE_PAGE = "cp1252"
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # how .xlsx and .ods, and .xls, begin
END_OF_FILE = "\x1a"  # appended by some DOS tools


def read_text(path: Path, encoding: str | None = None) -> str:
    """The text in `path`, with "\\n" for every line end. `encoding` serves files that mark none."""
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"{path} is larger than the limit of {MAX_BYTES / 1e6:g} MB")
    if data.startswith(WORKBOOKS):
        raise ValueError(f"{path} is a workbook or an archive, not text; save it as CSV")
    marked = next((name for mark, name in MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_encoding(path, data)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}; try one such as cp1250 or mac-roman") from None
    except UnicodeDecodeError as error:
        lines = data[: error.start].decode(encoding, "replace").split("\n")
        raise ValueError(
            f"{path}, line {len(lines)}, column {len(lines[-1]) + 1}: this is not {encoding} text; "
            "save it as UTF-8, or name its encoding with --encoding"
        ) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"{path}, line {line}: a NUL character, which text does not hold; save it as UTF-8")
    return re.sub(r"\r*\n|\r", "\n", text.replace("\ufeff", "").rstrip(END_OF_FILE))


def _unmarked_encoding(path: Path, data: bytes) -> str:
    if data.count(0) > len(data) / 4:  # in UTF-16, every other byte of ASCII text is zero
        return "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        # Code pages agree on numbers and parameter names, so only a label can come out wrong.
        print(
            f"note: {path} is not UTF-8 and was read as Western European Windows text "
            f"({WINDOWS_CODE_PAGE}); if names look wrong, give --encoding",
            file=sys.stderr,
        )
        return WINDOWS_CODE_PAGE
    return "utf-8"
