"""``lensdelay report``: one lens, from its file to a page that a co-author can read."""

import argparse
from dataclasses import replace

from ..core.base import InputError

HELP = "measure and check the delays of one lens, and write a report"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    from .estimate.options import add_options

    add_options(parser, _add_outputs)


def _add_outputs(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--output", "-o", metavar="FILE", default="report.html", help="the page (default: %(default)s)")
    add("--save", metavar="FILE", help="save the analysis too, for reopening")
    add("--no-checks", action="store_true", help="do not test whether the delays hold")
    add("--workers", type=int, metavar="N", help="processes for the checks (default: one a core)")


def run(arguments: argparse.Namespace) -> int:
    from .estimate.options import with_flags

    try:
        return _run(arguments)
    except InputError as refusal:
        raise InputError(with_flags(str(refusal))) from None


def _run(arguments: argparse.Namespace) -> int:
    """Measure the lens, jointly if it has more than two images and the method can, and write the report."""
    from tqdm import tqdm

    from .. import export
    from ..core.base import reporting, step, uncounted
    from ..io.atomic import checked_path
    from ..io.exports.formats import chosen_format
    from ..io.exports.report import REPORT_FORMATS, reported
    from ..io.saved.analysis import save
    from .estimate.files import lenses_in, refuse_overwriting
    from .estimate.options import plan_of

    plan = plan_of(arguments)
    chosen_format(arguments.output, None, REPORT_FORMATS)
    (lens,), _ = lenses_in(arguments.files, plan, None, together=True)
    for target in filter(None, (arguments.output, arguments.save)):
        refuse_overwriting(checked_path(target), lens)
    system = plan.read(lens)
    plan = replace(plan, joint=plan.joint or plan.could_fit_jointly(system))
    with (
        tqdm(total=1.0, bar_format="{l_bar}{bar}| {elapsed}", disable=None, leave=False) as bar,
        reporting(lambda done: bar.update(done - bar.n)),
    ):
        with step(1, of=2):
            fit = plan.measure(system)
        with step(2, of=2):
            analysis = reported(
                fit, checks=not arguments.no_checks, workers=arguments.workers, seed=plan.seed
            )
        with uncounted():
            export.report(analysis, arguments.output, checks=False)
    if arguments.save:
        save(analysis, arguments.save)
    print(analysis.results[0], f"Wrote {arguments.output}.", sep="\n")
    return 0
