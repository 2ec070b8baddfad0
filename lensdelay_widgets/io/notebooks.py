"""The notebooks that come with the package, and handing out copies of them."""

from pathlib import Path

from ..core.base import InputError

PACKAGE = Path(__file__).parents[1]


def shipped_notebooks() -> list[Path]:
    """Return the notebooks' paths. A wheel has them inside the package, and a checkout beside it."""
    for folder in (PACKAGE / "notebooks", PACKAGE.parent / "notebooks"):
        notebooks = sorted(folder.glob("*.ipynb"))
        if notebooks:
            return notebooks
    raise InputError(f"The notebooks are missing from {PACKAGE}. Install lensdelay_widgets again.")


def copy_notebooks(folder: Path) -> tuple[list[str], list[str]]:
    """Add the notebooks that ``folder`` lacks. Returns their names, and those of the ones that differ."""
    copied, edited = [], []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for original in shipped_notebooks():
            content, copy = original.read_bytes(), folder / original.name
            if _created(copy, content):
                copied.append(copy.name)
            elif not copy.is_file() or copy.read_bytes() != content:
                edited.append(copy.name)
    except OSError as failure:
        why = "it is a file" if folder.is_file() else failure.strerror
        raise InputError(
            f"Cannot copy the notebooks to {folder}: {why}. Name a folder that you can write to."
        ) from None
    return copied, edited


def _created(path: Path, content: bytes) -> bool:
    """Write a new file and return True, or return False if something is already there."""
    if path.is_symlink() or path.exists():
        return False
    file = path.open("xb")
    try:
        with file:
            file.write(content)
    except BaseException:
        # Half a notebook would pass for the student's own, and never be replaced.
        path.unlink()
        raise
    return True
