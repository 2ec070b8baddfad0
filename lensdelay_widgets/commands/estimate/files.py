"""From the words on the command line to the lenses that they name."""

import glob
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...core.base import InputError, limits
from ...io.reading.columns.rows import SeveralLenses
from ...io.reading.curves.files import OneImage
from ...io.reading.formats.detect import decoded, is_readme, lines_of
from ...io.sources import opened
from .batch import journal_path
from .plan import Lens, Plan


def lenses_in(
    words: Sequence[str], plan: Plan, output: str | None, together: bool
) -> tuple[list[Lens], bool]:
    """Return the lenses, and whether they are a survey. A few files of one image each make one lens."""
    files = list(dict.fromkeys(file for word in words for file in _files(word)))
    # The reader finds a ReadMe by itself, and a shell's * takes it along with the tables.
    files = [file for file in files if not is_readme(file)] or files
    if output is not None:
        ours = {os.path.realpath(output), os.path.realpath(journal_path(Path(output)))}
        inputs = [file for file in files if os.path.realpath(file) not in ours]
        if len(inputs) < len(files) and not journal_path(Path(output)).exists():
            raise InputError(f"--output would overwrite {output}, which is one of the files to read.")
        files = inputs
    if not files:
        raise InputError(f"There are no files in {', '.join(words)}.")
    if len(files) > 1 and (together or (len(files) <= limits.MAX_IMAGES and _one_image_each(files, plan))):
        return [files], False
    # A folder or a pattern gives a table even if it happens to hold one file.
    return list(files), len(files) > 1 or files[0] not in words


def _files(word: str) -> Iterator[str]:
    """Yield the files that one word names: a folder, a file, an @list of files, or a pattern.

    Patterns are expanded here too, since Windows' shells leave that to the program.
    """
    if os.path.isdir(word):  # noqa: PTH112, as Path's own raises for a name that is too long
        for folder, subfolders, names in os.walk(word):
            subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
            yield from (str(Path(folder, name)) for name in sorted(names) if _may_be_data(name))
    elif os.path.lexists(word):
        yield word
    elif word.startswith("@"):
        text, _ = decoded(word[1:], opened(word[1:]).content)
        yield from filter(None, map(str.strip, lines_of(text)))
    else:
        matches = sorted(glob.glob(word, recursive=True))  # noqa: PTH207, as the pattern may be absolute
        for match in matches:
            yield from _files(match)
        if not matches:
            yield word


def _may_be_data(name: str) -> bool:
    return not name.lower().startswith((".", "~$", "readme"))


def _one_image_each(files: list[str], plan: Plan) -> bool:
    """Return whether the files are the images of one lens.

    None may be a lens alone. Either each must be refused for holding one image, or together they must load.
    """
    refusals = []
    for file in files:
        try:
            plan.read(file)
        except InputError as refusal:
            refusals.append(refusal)
        else:
            return False
    if all(isinstance(refusal, OneImage) for refusal in refusals):
        return True
    try:
        return not any(isinstance(one, SeveralLenses) for one in refusals) and bool(plan.read(files))
    except InputError:
        return False


def refuse_overwriting(target: Path, lens: Lens) -> None:
    if os.path.realpath(target) in map(os.path.realpath, [lens] if isinstance(lens, str) else lens):
        raise InputError(f"Writing {target} would overwrite the light curves. Choose another name.")
