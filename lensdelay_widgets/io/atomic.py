"""Writing a file so that it is either whole or as it was, whenever the process is stopped."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from ..core.base import InputError

PathLike = str | os.PathLike[str]


def checked_path(path: PathLike) -> Path:
    """Check a path to write to. A link is followed, so that the file behind it is the one replaced."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path) or not Path(path).name:
        raise InputError(f"path must name a file; not {path!r}.")
    target = Path(os.path.expanduser(path))  # noqa: PTH111, as Path's own raises for an unknown "~name"
    if not os.path.isdir(target.parent):  # noqa: PTH112, as Path's own raises for a name that is too long
        raise InputError(f"Cannot write {target}: there is no folder {target.parent}. Make it first.")
    if os.path.isdir(target):  # noqa: PTH112
        raise InputError(f"Cannot write {target}: it is a folder. Name a file.")
    return target.resolve() if os.path.islink(target) else target  # noqa: PTH114


def write_atomically(path: Path, data: bytes | str) -> None:
    """Write beside ``path``, then rename. Text is written as UTF-8."""
    draft = path.parent / f".{uuid4().hex}.part"
    try:
        with refusing_failure(f"write {path}", "Choose another place"):
            with draft.open("xb") as file:
                file.write(data.encode(errors="backslashreplace") if isinstance(data, str) else data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def refusing_failure(doing: str, remedy: str) -> Iterator[None]:
    """Turn the system's refusal into an InputError that says what was being done, and what to do."""
    try:
        yield
    except OSError as failure:
        raise InputError(f"Cannot {doing}: {failure.strerror}. {remedy}.") from None
