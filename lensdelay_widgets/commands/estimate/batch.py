"""Many lenses, one table; and the journal of finished lenses, from which an interrupted run resumes."""

import argparse
import hashlib
import json
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm

from ... import __version__
from ...core.base import InputError
from ...core.base.workers import completed
from ...io.atomic import checked_path, refusing_failure, write_atomically
from ...io.exports.formats import TABLE_FORMATS, chosen_format, delivered
from ...io.exports.tables import QUALITY_COLUMNS, RESULT_COLUMNS, rows_text
from ...io.reading.columns.rows import SeveralLenses
from ...io.reading.table import Table
from ...io.sources import MAX_FILE_BYTES
from .options import with_flags
from .plan import EXAMPLE_PREFIX, Lens, Plan, rows_of

# Columns are only ever added at the end, where they cannot move those that a script counts on.
_NEWER = RESULT_COLUMNS.index(QUALITY_COLUMNS[0])
COLUMNS = (
    "file",
    *RESULT_COLUMNS[:6],
    "problem",
    *RESULT_COLUMNS[6:_NEWER],
    "notes",
    *RESULT_COLUMNS[_NEWER:],
)
SOME_FILES_FAILED = 1


Rows = list[dict[str, Any]]


def journal_path(output: Path) -> Path:
    return output.parent / f"{output.name}.progress"


def fingerprint(file: str | Table) -> str | None:
    """Return a checksum of a file, or of one lens's rows in it, so that a corrected one is measured again."""
    if isinstance(file, Table):
        return hashlib.sha256(json.dumps([file.columns, file.units, file.comments]).encode()).hexdigest()
    try:
        with Path(file).open("rb") as content:
            return hashlib.sha256(content.read(MAX_FILE_BYTES)).hexdigest()
    except (OSError, ValueError):
        return None


class Journal:
    """The finished rows of a survey, as one line of JSON for each lens after a first line of settings.

    Lines are only added, so a killed run can spoil the last at most.
    """

    def __init__(self, output: Path, settings: Mapping[str, Any], restart: bool) -> None:
        self.path = journal_path(output)
        self._finished: dict[str, tuple[str | None, Rows]] = {}
        heading = json.dumps(settings, sort_keys=True)
        lines = [] if restart else self._earlier_lines()
        if lines and lines[0] != heading:
            raise InputError(
                f"{output} was begun with other settings or another release. Give the same options as "
                "before, another --output, or --restart."
            )
        whole = [line for line in lines[1:] if self._take_in(line)]
        write_atomically(self.path, "".join(f"{line}\n" for line in [heading, *whole]))

    def rows(self, key: str, source: str | Table) -> Rows | None:
        """Return the rows of a lens that is finished and has not changed since, or else None."""
        content, rows = self._finished.get(key, (None, []))
        return rows if rows and content == fingerprint(source) else None

    def add(self, file: str, content: str | None, rows: Rows) -> None:
        line = json.dumps({"file": file, "content": content, "rows": rows}) + "\n"
        with refusing_failure(f"write {self.path}", "Run again to resume"), self.path.open("ab") as journal:
            journal.write(line.encode())

    def _earlier_lines(self) -> list[str]:
        with refusing_failure(f"read {self.path}", "Choose another --output"), suppress(FileNotFoundError):
            return self.path.read_text(encoding="utf-8", errors="replace").splitlines()
        return []

    def _take_in(self, line: str) -> bool:
        """Remember the lens on one line of an earlier run, and return whether the line was whole."""
        try:
            entry = json.loads(line)
            self._finished[entry["file"]] = entry["content"], entry["rows"]
        except (ValueError, LookupError, TypeError):
            return False
        return True


@dataclass(frozen=True, eq=False)
class Task:
    """A file, or one ``lens`` of a file that holds several. Then its rows of the table go with it."""

    file: str
    source: str | Table
    lens: str | None = None

    @property
    def key(self) -> str:
        return self.file if self.lens is None else json.dumps([self.file, self.lens])


class Outcome(NamedTuple):
    """What a task came to: its input's fingerprint and its rows, or else the lenses that its file holds."""

    content: str | None
    rows: Rows
    lenses: list[Task]


def run_batch(lenses: Sequence[Lens], plan: Plan, arguments: argparse.Namespace) -> int:
    """Measure every lens, write one table, and return the exit status."""
    if arguments.plot or arguments.save:
        raise InputError("--plot and --save take one lens. For many files, --output writes a table.")
    files = [str(lens) for lens in lenses]
    format = chosen_format(arguments.output, None, TABLE_FORMATS)
    journal = None
    if arguments.output:
        settings = {"version": __version__, **vars(plan), "prior": str(plan.prior)}
        journal = Journal(checked_path(arguments.output), settings, arguments.restart)
    # A cluster's workers start in a folder of their own.
    tasks = [
        Task(file, file if file.startswith(EXAMPLE_PREFIX) else str(Path(file).absolute())) for file in files
    ]
    done: dict[str, Rows] = {}
    resumed = 0
    unit = "files"
    try:
        # A file that turns out to hold several lenses is replaced by them, for a second round.
        while any(task.key not in done for task in tasks):
            if journal:
                resumed += _resume(tasks, done, journal)
            lenses_by_file = _measure_rest(tasks, done, plan, journal, arguments)
            if lenses_by_file:
                tasks = [lens for task in tasks for lens in lenses_by_file.get(task.key, [task])]
                unit = "lenses"
    except (KeyboardInterrupt, InputError):
        if journal:
            print(f"Finished {len(done)} of {len(tasks)} {unit}. Run again to resume.", file=sys.stderr)
        raise

    rows = [row for task in tasks for row in done[task.key]]
    table = delivered(rows_text(rows, COLUMNS, format), arguments.output)
    if arguments.json:
        print(json.dumps([{name: row.get(name) for name in COLUMNS} for row in rows], indent=2))
    elif arguments.output:
        verdicts = Counter(row.get("verdict", "failed") for row in rows)
        tally = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common())
        kept = f", {resumed} of them from an earlier run" if resumed else ""
        print(f"Wrote {arguments.output}: {len(tasks)} {unit}{kept}; {tally}.")
    else:
        print(table, end="")
    failed = [row for row in rows if row["problem"]]
    if failed:
        print(
            f"lensdelay: {len(failed)} of {len(tasks)} {unit} failed. The first: {failed[0]['problem']}",
            file=sys.stderr,
        )
    return SOME_FILES_FAILED if failed else 0


def _resume(tasks: Sequence[Task], done: dict[str, Rows], journal: Journal) -> int:
    """Add to ``done`` the tasks that an earlier run finished, and return how many they are."""
    before = len(done)
    for task in tasks:
        rows = None if task.key in done else journal.rows(task.key, task.source)
        if rows:
            done[task.key] = rows
    return len(done) - before


def _measure_rest(
    tasks: Sequence[Task],
    done: dict[str, Rows],
    plan: Plan,
    journal: Journal | None,
    arguments: argparse.Namespace,
) -> dict[str, list[Task]]:
    """Measure the unfinished tasks and add them to ``done``. Return the lenses of any file with several."""
    waiting = [task for task in tasks if task.key not in done]
    lenses_by_file = {}
    outcomes = completed(
        partial(_measured, plan), waiting, workers=arguments.workers, scheduler=arguments.scheduler
    )
    with closing(outcomes), tqdm(total=len(tasks), initial=len(done), unit="lens", disable=None) as bar:
        for index, (content, rows, lenses) in outcomes:
            key = waiting[index].key
            if lenses:
                lenses_by_file[key] = lenses
                continue
            done[key] = rows
            # A lens that failed is not recorded, and so is tried again.
            if journal and not rows[0]["problem"]:
                journal.add(key, content, rows)
            bar.update()
    return lenses_by_file


def _measured(plan: Plan, task: Task) -> Outcome:
    """Do one task, perhaps in another process. Whatever goes wrong is reported in the lens's row."""
    content = fingerprint(task.source)
    try:
        result = plan.measure(plan.read(task.source, task.lens))
        return Outcome(content, rows_of(task.file, result), [])
    except InputError as refusal:
        if isinstance(refusal, SeveralLenses) and task.lens is None:
            tables = refusal.table.split(refusal.column)
            return Outcome(content, [], [Task(task.file, table, lens) for lens, table in tables.items()])
        problem = with_flags(str(refusal))
    except Exception as failure:
        problem = f"The fit failed unexpectedly: {type(failure).__name__}: {failure}"
    row = {"file": task.file, "lens": task.lens, "problem": " ".join(problem.split())}
    return Outcome(content, [row], [])
