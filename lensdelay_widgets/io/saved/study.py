"""A study's aggregated results as a small JSON file, and those that ship with the package."""

import json
import os
from contextlib import suppress
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from ...core.base import InputError, checked_name, checked_number, expect
from ...core.data import LensSystem
from ...core.study.design import Study
from ...core.study.presets import PRESETS
from ...core.study.resampling import Share
from ...core.study.results import Results
from ...core.study.rows import STATISTICS, Row
from ...core.study.variants import Variant
from ..atomic import PathLike, refusing_failure
from ..exports.formats import chosen_format, delivered, table_text

FORMAT = "lensdelay-study"
VERSION = 2
FORMATS = ("json", "csv", "ecsv")
SHIPPED = Path(__file__).parents[1] / "studies"
MAX_BYTES = 200_000_000


def described(study: Study) -> dict[str, Any]:
    """Return the study as it reads back from JSON."""
    plain = {field.name: getattr(study, field.name) for field in fields(study)}
    plain["methods"] = [asdict(variant) for variant in study.variants]
    system = study.settings.get("sampling")
    if isinstance(system, LensSystem):
        curves = {
            image: [curve.time.tolist(), curve.value.tolist(), curve.error.tolist()]
            for image, curve in system.items()
        }
        plain["settings"] = {**study.settings, "sampling": {"curves": curves, "unit": system.unit}}
    # As a list, since the order of the axes decides which cell is which.
    plain["grid"] = list(study.grid.items())
    return json.loads(json.dumps(plain))


def _study(plain: dict[str, Any]) -> Study:
    """Rebuild a study from what ``described`` gave."""
    settings = dict(plain["settings"])
    copied = settings.get("sampling")
    if isinstance(copied, dict):
        settings["sampling"] = LensSystem.from_arrays(copied["curves"], copied["unit"])
    methods = [Variant(**variant) for variant in plain["methods"]]
    return Study(**{**plain, "grid": dict(plain["grid"]), "settings": settings, "methods": methods})


def named_path(path: PathLike, what: str) -> Path:
    """Check a path to read from, or a folder that need not exist yet."""
    if not isinstance(path, str | os.PathLike) or not str(path) or "\0" in str(path):
        raise InputError(f"{what} must be a path, not {path!r}.")
    return Path(os.path.expanduser(path))  # noqa: PTH111, as Path's own raises for an unknown "~name"


def save(results: Results, path: PathLike) -> None:
    """Write a study's results.

    Parameters
    ----------
    results : Results
        Of ``study.run`` or ``study.shipped``.
    path : path-like
        A .json file takes the study and its rows, and can be loaded again. A .csv or .ecsv takes the rows.
    """
    expect(results, Results, "the Results of a study")
    ending = chosen_format(named_path(path, "path"), None, FORMATS)
    delivered(_as_json(results) if ending == "json" else _as_table(results, ending), path)


def _as_json(results: Results) -> str:
    """Write the results with one row a line, which keeps the file small and its changes readable."""
    head = {
        "format": FORMAT,
        "version": VERSION,
        "command": results.command,
        "study": described(results.study),
    }
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in head.items()]
    rows = ",\n".join(json.dumps(asdict(row), separators=(",", ":")) for row in results.rows)
    return "{\n" + ",\n".join([*lines, f'"rows": [\n{rows}\n]']) + "\n}\n"


def _as_table(results: Results, ending: str) -> str:
    rows = results.rows
    columns = {"method": [row.method for row in rows]}
    # A simulator's setting may share its name with a statistic, as the mean flux does.
    for axis in results.study.grid:
        columns[f"{axis}_setting" if axis in STATISTICS else axis] = [row.cell[axis] for row in rows]
    columns |= {name: [getattr(row, name) for row in rows] for name in STATISTICS}
    return table_text(columns, ending, {name: "d" for name, label in STATISTICS.items() if "(d)" in label})


def read_json(path: Path, expected: str, newest: int) -> dict[str, Any]:
    """Read one of the study's files, if its format is ``expected`` and its version known."""
    content = None
    with refusing_failure(f"read {path}", "Check the path"), suppress(ValueError, RecursionError):
        content = json.loads(path.read_bytes()) if path.stat().st_size <= MAX_BYTES else None
    if not isinstance(content, dict) or content.get("format") != expected:
        raise InputError(f"{path} is not a {expected} file, or it is damaged. Check the path.")
    if content.get("version") not in range(1, newest + 1):
        raise InputError(
            f"{path} has format version {content.get('version')!r}, and this package reads up to "
            f"{newest}. Upgrade lensdelay_widgets."
        )
    return content


def load(path: PathLike) -> Results:
    """Read what ``save`` or ``lensdelay study --output`` wrote.

    Parameters
    ----------
    path : path-like
        The .json file.

    Returns
    -------
    Results
        The study and its rows.
    """
    content = read_json(named_path(path, "path"), FORMAT, VERSION)
    try:
        study = _study(content["study"])
        rows = tuple(_row(row) for row in content["rows"])
        expected = [(label, cell) for label in study.labels for cell in study.cells]
        if [(row.method, row.cell) for row in rows] != expected:
            raise ValueError("its rows are not those of its study")
        if any(len(row.by_function) not in (0, study.functions) for row in rows):
            raise ValueError("its rows do not have its study's functions")
        return Results(study, rows, str(content["command"]))
    except (KeyError, TypeError, ValueError) as damage:
        raise InputError(f"{path} is damaged ({damage}). Run the study again.") from None


def _row(plain: dict[str, Any]) -> Row:
    """Rebuild a Row, checking each of its numbers."""
    numbers = {}
    for name in STATISTICS:
        count = name in ("sets", "failed")
        if count or plain[name] is not None:
            numbers[name] = checked_number(name, plain[name], -1e15, 1e15, whole=count)
    # Version 1 has no shares.
    shares = tuple(_share(*share) for share in plain.get("by_function", ()))
    return Row(plain["method"], plain["cell"], **numbers, by_function=shares)


def _share(fitted: Any, rms: Any, scatter: Any) -> Share:
    errors = (None if one is None else checked_number("by_function", one, 0, 1e15) for one in (rms, scatter))
    return Share(checked_number("by_function", fitted, 0, 1e15, whole=True), *errors)


def shipped(name: str) -> Results:
    """The results of a full preset, worked out beforehand by its ``command``.

    Parameters
    ----------
    name : str
        A name in ``PRESETS``.

    Returns
    -------
    Results
        The study and its rows.

    Examples
    --------
    >>> import lensdelay_widgets as ld
    >>> ld.study.shipped("random-gaps").study.sets
    307020
    """
    checked_name("preset", name, PRESETS)
    return load(SHIPPED / f"{name}.json")
