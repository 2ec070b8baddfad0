"""The folder in which a running study keeps its finished chunks, so that it can resume."""

import json
from collections.abc import Callable
from io import BytesIO

import numpy as np

from ... import __version__
from ...core.base import InputError, Progress, expect
from ...core.base.arrays import FloatArray
from ...core.study import runner
from ...core.study.chunks import Chunk
from ...core.study.design import Study
from ...core.study.results import Results
from ..atomic import PathLike, refusing_failure, write_atomically
from .study import described, named_path, read_json

FORMAT = "lensdelay-study-folder"
VERSION = 1


class StudyFolder:
    """study.json says which study this is; chunks/ has one .npy file for each finished chunk."""

    def __init__(self, folder: PathLike, study: Study) -> None:
        self.study = study
        self.folder = named_path(folder, "folder")
        self.chunks = self.folder / "chunks"
        self.manifest = self.folder / "study.json"
        with refusing_failure(f"use the folder {self.folder}", "Choose another"):
            self.begun = self.manifest.exists()
            if self.begun:
                self._refuse_another(read_json(self.manifest, FORMAT, VERSION))
            elif any(self.chunks.glob("*")):
                raise InputError(f"{self.folder} has chunks but no study.json for them. Use a new folder.")

    def _identity(self) -> dict[str, object]:
        # Another release may fit differently, and its chunks must not be mixed with ours.
        return {**described(self.study), "package_version": __version__}

    def _refuse_another(self, saved: dict[str, object]) -> None:
        """Raise InputError if the folder's study.json describes another study than this one."""
        different = [name for name, value in self._identity().items() if saved.get(name) != value]
        if different:
            raise InputError(
                f"{self.folder} holds a study with other settings ({', '.join(different)}), so it cannot be "
                "resumed with these. Use the settings in its study.json, or a new folder."
            )

    def _name(self, chunk: Chunk) -> str:
        return f"method{chunk.variant}-cell{chunk.cell}-function{chunk.function}.npy"

    def load(self, chunk: Chunk) -> FloatArray | None:
        """Return the chunk's outcome, or None if it is missing or damaged and must be fitted again."""
        try:
            with (self.chunks / self._name(chunk)).open("rb") as file:
                outcome = np.lib.format.read_array(file, allow_pickle=False)
        except (OSError, ValueError, EOFError):
            return None
        whole = outcome.shape == (2, *self.study.repeats(chunk.cell)) and outcome.dtype == float
        return outcome if whole else None

    def save(self, chunk: Chunk, outcome: FloatArray) -> None:
        with refusing_failure(f"use the folder {self.folder}", "Choose another"):
            self.chunks.mkdir(parents=True, exist_ok=True)
        # Written only now, so that a run which never starts leaves nothing behind.
        if not self.begun:
            if self.manifest.exists():
                self._refuse_another(read_json(self.manifest, FORMAT, VERSION))
            identity = {"format": FORMAT, "version": VERSION, **self._identity()}
            write_atomically(self.manifest, json.dumps(identity, indent=1))
            self.begun = True
        content = BytesIO()
        np.save(content, outcome)
        write_atomically(self.chunks / self._name(chunk), content.getvalue())


def run(
    study: Study,
    *,
    folder: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | bool | None = None,
    partial: Callable[[Results], object] | None = None,
) -> Results:
    """Run a study. The results do not depend on where it runs, or on how often it is resumed.

    Parameters
    ----------
    study : Study
        Of ``preset``, ``campaign`` or ``Study``.
    folder : path-like, optional
        Where finished chunks are kept, so that the same call resumes after an interruption.
    workers : int, optional
        How many processes; by default one a core. With 1 it runs in this process.
    scheduler : str, optional
        The address of a Dask cluster to run on instead.
    progress : bool or callable, optional
        True shows a bar. A function is called with the fraction done, and may raise ``Cancelled``.
    partial : callable, optional
        Called with the Results so far, a few times a second.

    Returns
    -------
    Results
        A Row for each method and cell.

    Examples
    --------
    >>> import lensdelay_widgets as ld
    >>> study = ld.study.preset("random-gaps", quick=True, methods=["kernel-variable", "dcf"])
    >>> [row.method for row in ld.study.run(study, workers=1).ranking()]
    ['kernel-variable', 'dcf']
    """
    from tqdm.auto import tqdm

    expect(study, Study, "a Study", "Make one with Study, preset or campaign.")
    store = None if folder is None else StudyFolder(folder, study)
    shape = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=1.0, bar_format=shape, disable=progress is not True) as bar:

        def advance(fraction: float) -> None:
            if not bar.n:
                # What an earlier run finished says nothing of the time that is left.
                bar.initial = fraction
            bar.update(fraction - bar.n)

        listener = advance if progress is True else progress or None
        return runner.run(
            study, store=store, workers=workers, scheduler=scheduler, progress=listener, partial=partial
        )
