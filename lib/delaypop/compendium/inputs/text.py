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
# Other code pages form a UTF-8 character only by chance, and among many bytes that form none.
MAX_STRAYS = 3  # per such character, in a file that is taken for UTF-8
STRAY = re.compile("[\udc80-\udcff]")  # a byte that `surrogateescape` could not decode
FENCE = re.compile(r"^```\w* *$", re.MULTILINE)  # around text that was copied from Markdown
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # how .xlsx and .ods, and .xls, begin
END_OF_FILE = "\x1a"  # appended by some DOS tools


def note(text: str) -> None:
    """Tell the user of a choice made in reading a file."""
    print(f"note: {text}", file=sys.stderr)


def read_text(path: Path, encoding: str | None = None) -> str:
    """The text in `path`, with "\\n" for every line end. `encoding` serves files that mark none."""
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"{path} is larger than the limit of {MAX_BYTES / 1e6:g} MB")
    if data.startswith(WORKBOOKS):
        raise ValueError(f"{path} is a workbook or an archive, not text; save it as CSV")
    marked = next((name for mark, name in MARKS.items() if data.startswith(mark)), None)
    errors = "strict" if encoding and not marked else "surrogateescape"
    encoding = marked or encoding or _unmarked_encoding(path, data)
    try:
        text = data.decode(encoding, errors if encoding == "utf-8" else "strict")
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
    text = re.sub(r"\r+\n?", _line_ends, text.replace("\ufeff", "").rstrip(END_OF_FILE))
    return _without_strays(path, FENCE.sub("", text))


def _line_ends(run: re.Match[str]) -> str:
    return "\n" if run[0].endswith("\n") else "\n" * len(run[0])


def _unmarked_encoding(path: Path, data: bytes) -> str:
    if data.count(0) > len(data) / 4:  # in UTF-16, every other byte of ASCII text is zero
        return "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    valid = data.decode("utf-8", "ignore")
    strays, accents = len(data) - len(valid.encode()), len(valid) - len(valid.encode("ascii", "ignore"))
    if strays <= MAX_STRAYS * accents:
        return "utf-8"
    # Code pages agree on numbers and parameter names, so only a label can come out wrong.
    note(
        f"{path} is not UTF-8 and was read as Western European Windows text "
        f"({WINDOWS_CODE_PAGE}); if names look wrong, give --encoding"
    )
    return WINDOWS_CODE_PAGE


def _without_strays(path: Path, text: str) -> str:
    """Bytes in UTF-8 that are not UTF-8 have mostly been pasted in from Windows text."""
    first = STRAY.search(text)
    if not first:
        return text
    meanings = {
        0xDC00 + byte: bytes([byte]).decode(WINDOWS_CODE_PAGE, "replace") for byte in range(0x80, 0x100)
    }
    lines, others = text[: first.start()].split("\n"), len(STRAY.findall(text)) - 1
    note(
        f"{path}, line {len(lines)}, column {len(lines[-1]) + 1}: the byte 0x{ord(first[0]) - 0xDC00:02X} is "
        f"not UTF-8 and was read as {first[0].translate(meanings)!r} ({WINDOWS_CODE_PAGE})"
        + (f", and {others} more likewise; if names look wrong, give --encoding" if others else "")
    )
    return text.translate(meanings)
