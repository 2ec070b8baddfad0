"""``lensdelay estimate``: the delay of one lens, or of every lens in a survey."""

import argparse

from ...core.base import InputError

HELP = "measure the time delay of one lens, or of thousands"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    from .options import add_options

    add_options(parser, _add_outputs)


def _add_outputs(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print JSON")
    add("--plot", metavar="FILE", help="draw one lens's result as .png or .pdf")
    add("--save", metavar="FILE", help="save one lens's analysis, for reopening")
    add("--output", "-o", metavar="TABLE", help="write a .csv or .ecsv table; a run of many files can resume")

    add = parser.add_argument_group("many files").add_argument
    add("--workers", type=int, metavar="N", help="processes to use (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler whose workers can read the files")
    add("--restart", action="store_true", help="discard the progress of an earlier run")


def run(arguments: argparse.Namespace) -> int:
    from ...io.reading.columns.rows import SeveralLenses
    from .batch import run_batch
    from .files import lenses_in
    from .options import plan_of, with_flags
    from .single import run_single

    try:
        plan = plan_of(arguments)
        together = arguments.together or bool(arguments.bands or arguments.instruments)
        lenses, survey = lenses_in(arguments.files, plan, arguments.output, together)
        try:
            return run_batch(lenses, plan, arguments) if survey else run_single(lenses[0], plan, arguments)
        except SeveralLenses:
            if not isinstance(lenses[0], str) or arguments.plot or arguments.save:
                raise
            return run_batch(lenses, plan, arguments)
    except InputError as refusal:
        raise InputError(with_flags(str(refusal))) from None
