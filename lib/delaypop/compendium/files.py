"""Writing files so that a reader sees the old content or the new, never half of it."""

import os
import uuid
from pathlib import Path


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
