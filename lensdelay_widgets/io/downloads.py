"""Downloading the observed examples. Nothing else in the package touches the network."""

import hashlib
import time
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..core.base import InputError, Progress, checkpoint, reporting, several, step, tracked
from .catalogue import CATALOGUE, DATA_VARIABLE, Entry
from .examples import example_name

TIMEOUT_SECONDS = 30
# Seconds before each further try.
PAUSES = (1.0, 3.0)
CHUNK_BYTES = 8192


def fetch(names: str | Iterable[str] | None = None, *, progress: Progress | None = None) -> dict[str, Path]:
    """Download observed examples. One that is already there with the right checksum is left alone.

    Each is tried three times. One that still fails is reported after the others have been fetched.

    Parameters
    ----------
    names : str or iterable of str, optional
        Names in ``examples()``; by default all.
    progress : callable, optional
        Called with the fraction done, from 0 to 1. It may raise ``Cancelled``.

    Returns
    -------
    dict
        The path of each: in the folder that LENSDELAY_DATA names, or else in the user's cache.
    """
    requested = CATALOGUE if names is None else several(names)
    wanted = [name for name in dict.fromkeys(map(example_name, requested)) if name in CATALOGUE]
    failures: list[str] = []
    with reporting(progress):
        for name in tracked(wanted):
            try:
                # Where the network seems to be down, each other file gets one try.
                _with_retries(name, PAUSES if len(failures) < 2 else ())
            except _OneFileFailed as failure:
                failures.append(str(failure))
    if failures:
        more = f" Downloads of {len(failures) - 1} more failed too." if len(failures) > 1 else ""
        raise InputError(failures[0] + more)
    return {name: CATALOGUE[name].path for name in wanted}


class _OneFileFailed(InputError):
    """Unlike a folder that cannot be written, this is no reason to give up on the other files."""

    lasting = False


def _with_retries(name: str, pauses: Sequence[float]) -> None:
    """Download one example, trying again after each of the pauses unless the failure will last."""
    for pause in pauses:
        try:
            return _download(name, CATALOGUE[name])
        except _OneFileFailed as failure:
            if failure.lasting:
                raise
        checkpoint()
        time.sleep(pause)
    return _download(name, CATALOGUE[name])


class _Bar:
    """The part of tqdm's interface that pooch calls."""

    total = 0
    received = 0

    def update(self, size: int) -> None:
        self.received += size
        if not self.total:
            checkpoint()
            return
        # Entering the step of the next byte reports all those before it as done.
        with step(min(self.received + 1, self.total), of=self.total):
            pass

    def reset(self) -> None:
        pass

    close = reset


def _download(name: str, entry: Entry) -> None:
    """Download one example, unless its file is already there with the right checksum."""
    import pooch
    from requests import HTTPError, RequestException

    path = entry.path
    by_hand = f"save {entry.url} as {path}, or set {DATA_VARIABLE} to a folder that holds {entry.file}."
    downloader = pooch.HTTPDownloader(progressbar=_Bar(), chunk_size=CHUNK_BYTES, timeout=TIMEOUT_SECONDS)
    logger = pooch.get_logger()
    level = logger.level
    try:
        if path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == entry.sha256:
            return
        logger.setLevel("WARNING")
        pooch.retrieve(entry.url, f"sha256:{entry.sha256}", entry.file, path.parent, downloader=downloader)
        # A temporary file is private to its owner, but a classroom's folder is for all to read.
        path.chmod(path.parent.stat().st_mode & 0o666)
    except HTTPError as refusal:
        status = "an error" if refusal.response is None else refusal.response.status_code
        failed = _OneFileFailed(
            f"Could not download {name}: the server answered {status}. Try later, or {by_hand}"
        )
        failed.lasting = status in (401, 403, 404, 410)
        raise failed from None
    except RequestException as failure:
        raise _OneFileFailed(
            f"Could not download {name}: the connection failed ({type(failure).__name__}). Check the network "
            f"and try again, or {by_hand}"
        ) from None
    except OSError as failure:
        raise InputError(
            f"Cannot keep {name} in {path.parent}: {failure.strerror or 'permission denied'}. Set "
            f"{DATA_VARIABLE} to a folder that you can write to."
        ) from None
    except ValueError:
        raise _OneFileFailed(
            f"The download of {name} has the wrong checksum, and was discarded. A proxy or a login page may "
            f"have changed it. Try again, or {by_hand}"
        ) from None
    finally:
        logger.setLevel(level)
