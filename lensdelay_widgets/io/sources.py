"""Getting a file's bytes, from disk or from an upload."""

import gzip
import io
import os
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core.base import InputError

MAX_FILE_BYTES = 50_000_000


@dataclass(frozen=True)
class Upload:
    """A file held in memory."""

    name: str
    content: bytes


def is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike | Upload) or hasattr(source, "readline")


def opened(source: Any, limit: int = MAX_FILE_BYTES) -> Upload:
    """Read the name and the bytes of a path, an open file or an upload, unpacked if gzipped."""
    if isinstance(source, Upload):
        name, content = source.name, bytes(source.content)
    elif hasattr(source, "readline"):
        name, content = Path(str(getattr(source, "name", "data"))).name, source.read(limit + 1)
        content = content.encode() if isinstance(content, str) else content
    else:
        name, content = Path(source).name, _read_path(source, limit)
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limit + 1)
        except (OSError, EOFError, zlib.error) as damage:
            raise InputError(f"{name} is a damaged gzip file ({damage}). Copy it again.") from None
        name = name.removesuffix(".gz")
    if len(content) > limit:
        raise InputError(f"{name} is larger than the limit of {limit / 1e6:g} MB. Keep one lens in a file.")
    if not content.strip():
        raise InputError(f"{name} is empty.")
    return Upload(name, content)


def _read_path(source: Any, limit: int) -> bytes:
    path = Path(os.path.expanduser(source))  # noqa: PTH111, as Path's own raises for an unknown "~name"
    if isinstance(source, str) and "://" in source:
        raise InputError(f"{source} is an address, and nothing is downloaded unasked. Save the file first.")
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file, or a list of files with one image each.")
        with path.open("rb") as file:
            return file.read(limit + 1)
    except FileNotFoundError:
        where = "" if path.is_absolute() else f" in {Path.cwd()}"
        raise InputError(f"There is no file {str(path)[:200]!r}{where}. Check the name.") from None
    except (OSError, ValueError) as failure:
        reason = getattr(failure, "strerror", None) or failure
        raise InputError(f"Cannot read {str(path)[:200]!r}: {reason}.") from None
