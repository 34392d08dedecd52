"""Writing files so that a reader sees the old content or the new, never half of it."""

import json
import os
import tempfile
import uuid
from pathlib import Path
from typing import Any


def write_whole(path: str | os.PathLike[str], data: bytes | str) -> None:
    """Write `data` to `path` atomically, making its folder. Text is UTF-8, its line ends unchanged."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    # Not tempfile: its files are private to their owner, and these are for sharing.
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(data.encode() if isinstance(data, str) else data)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_json(path: Path, content: Any) -> None:
    write_whole(path, json.dumps(content, indent=1, ensure_ascii=False) + "\n")


def require_writable(folder: Path) -> None:
    """Make `folder`, and fail now rather than after a long run if files cannot be put in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        reason = "it is a file" if folder.is_file() else error.strerror
        raise ValueError(f"cannot write to the folder {folder}: {reason}") from None
