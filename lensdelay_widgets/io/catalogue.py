"""The observed examples: what they are, and where their files are kept."""

import os
import tomllib
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from ..core.data import KnownDelay

DATA_VARIABLE = "LENSDELAY_DATA"


@dataclass(frozen=True)
class Entry:
    title: str
    citation: str
    file: str
    url: str
    sha256: str
    delays: tuple[KnownDelay, ...]

    @property
    def path(self) -> Path:
        return data_folder() / self.file


def data_folder() -> Path:
    """Return the folder that LENSDELAY_DATA names, or else the user's cache."""
    folder = os.environ.get(DATA_VARIABLE)
    if folder:
        return Path(folder).expanduser()
    import pooch

    return Path(pooch.os_cache("lensdelay"))


def _entries() -> dict[str, Entry]:
    listed = tomllib.loads(files(__package__).joinpath("catalogue.toml").read_text(encoding="utf-8"))
    return {
        name: Entry(**{**fields, "delays": tuple(KnownDelay(**delay) for delay in fields["delays"])})
        for name, fields in listed.items()
    }


CATALOGUE = _entries()
