"""Writing a file so that it is either whole or as it was, whenever the process is stopped."""

import os
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

from ..core.errors import InputError


def write_atomically(path: Path, data: bytes | str) -> None:
    """Write beside ``path``, then rename. Text is written as UTF-8."""
    draft = path.parent / f".{uuid4().hex}.part"
    try:
        with draft.open("xb") as file:
            file.write(data.encode() if isinstance(data, str) else data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as failure:
        raise InputError(f"Cannot write {path}: {failure.strerror}. Choose another place.") from None
    finally:
        with suppress(OSError):
            draft.unlink()
