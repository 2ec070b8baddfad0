"""Many lenses, one table."""

import argparse
import json
import sys
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing
from dataclasses import asdict
from functools import partial
from pathlib import Path

from tqdm import tqdm

from ... import __version__
from ...core.base import InputError
from ...core.base.workers import completed
from ...io.atomic import checked_path
from ...io.exports.formats import TABLE_FORMATS, chosen_format, delivered
from ...io.exports.tables import QUALITY_COLUMNS, RESULT_COLUMNS, rows_text
from .journal import Journal, Rows, fingerprint
from .options import with_flags
from .plan import EXAMPLE_PREFIX, Lens, Plan, rows_of

# Columns are only ever added at the end, where they cannot move those that a script counts on.
_OLDER = RESULT_COLUMNS[: -len(QUALITY_COLUMNS)]
COLUMNS = ("file", *_OLDER[:6], "problem", *_OLDER[6:], "notes", *QUALITY_COLUMNS)
SOME_FILES_FAILED = 1


def run_batch(lenses: Sequence[Lens], plan: Plan, arguments: argparse.Namespace) -> int:
    if arguments.plot or arguments.save:
        raise InputError("--plot and --save take one lens. For many files, --output writes a table.")
    files = [str(lens) for lens in lenses]
    format = chosen_format(arguments.output, None, TABLE_FORMATS)
    journal = None
    if arguments.output:
        settings = {"version": __version__, **asdict(plan)}
        journal = Journal(checked_path(arguments.output), settings, arguments.restart)
    done = {file: rows for file in files if journal and (rows := journal.rows(file))}
    resumed = len(done)
    try:
        _measure_rest(files, done, plan, journal, arguments)
    except KeyboardInterrupt:
        if journal:
            print(f"Finished {len(done)} of {len(files)} files. Run again to resume.", file=sys.stderr)
        raise

    rows = [row for file in files for row in done[file]]
    table = delivered(rows_text(rows, COLUMNS, format), arguments.output)
    if arguments.json:
        print(json.dumps([{name: row.get(name) for name in COLUMNS} for row in rows], indent=2))
    elif arguments.output:
        verdicts = Counter(row.get("verdict", "failed") for row in rows)
        tally = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common())
        earlier = f", {resumed} of them from an earlier run" if resumed else ""
        print(f"Wrote {arguments.output}: {len(files)} files{earlier}; {tally}.")
    else:
        print(table, end="")
    if failed := [row for row in rows if row["problem"]]:
        print(
            f"lensdelay: {len(failed)} of {len(files)} files failed. The first: {failed[0]['problem']}",
            file=sys.stderr,
        )
    return SOME_FILES_FAILED if failed else 0


def _measure_rest(
    files: list[str],
    done: dict[str, Rows],
    plan: Plan,
    journal: Journal | None,
    arguments: argparse.Namespace,
) -> None:
    waiting = [file for file in files if file not in done]
    # A cluster's workers start in a folder of their own.
    jobs = [
        (file, file if file.startswith(EXAMPLE_PREFIX) else str(Path(file).absolute())) for file in waiting
    ]
    outcomes = completed(
        partial(_measured, plan), jobs, workers=arguments.workers, scheduler=arguments.scheduler
    )
    with closing(outcomes), tqdm(total=len(files), initial=len(done), unit="file", disable=None) as bar:
        try:
            for index, (content, rows) in outcomes:
                done[waiting[index]] = rows
                # A file that failed is not recorded, and so is tried again.
                if journal and not rows[0]["problem"]:
                    journal.add(waiting[index], content, rows)
                bar.update()
        except BrokenExecutor:
            raise InputError(
                "A worker was killed, perhaps for lack of memory. Run again with fewer --workers."
            ) from None


def _measured(plan: Plan, job: tuple[str, str]) -> tuple[str | None, Rows]:
    """One file's fingerprint and rows. Whatever goes wrong with it stays in its row."""
    file, path = job
    content = fingerprint(path)
    try:
        return content, rows_of(file, plan.measure(plan.read(path)))
    except InputError as refusal:
        problem = with_flags(str(refusal))
    except Exception as failure:
        problem = f"The fit failed unexpectedly: {type(failure).__name__}: {failure}"
    return content, [{"file": file, "problem": " ".join(problem.split())}]
