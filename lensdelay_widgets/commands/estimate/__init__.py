"""``lensdelay estimate``: the delay of one lens, or of every lens in a survey."""

import argparse

from ...core.base import InputError

HELP = "measure the time delay in one file, or in thousands"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    from .options import add_options

    add_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from .batch import run_batch
    from .files import lenses_in
    from .options import plan_of, with_flags
    from .single import run_single

    try:
        plan = plan_of(arguments)
        lenses, survey = lenses_in(
            arguments.files,
            plan,
            arguments.output,
            arguments.together or bool(arguments.bands or arguments.instruments),
        )
        return run_batch(lenses, plan, arguments) if survey else run_single(lenses[0], plan, arguments)
    except InputError as refusal:
        raise InputError(with_flags(str(refusal))) from None
