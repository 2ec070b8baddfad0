"""``lensdelay study``: rerun the paper's experiments, or try the methods on a campaign of your own."""

import argparse
import shlex
import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..core.base import InputError, typed_value
from . import INTERRUPTED

if TYPE_CHECKING:
    from ..core.study.design import Study
    from ..core.study.results import Results
    from ..core.study.variants import Variant

HELP = "measure the methods' accuracy on simulated data"

NAMES = ("random-gaps", "annual-gaps", "prh-table", "ranking", "readings", "campaign")
FIELDS = ("functions", "patterns", "realisations", "delay_spread", "seed")
QUICK_TRIALS = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name",
        choices=NAMES,
        help="the paper's §5 (random-gaps, annual-gaps) or §6 (prh-table); every method with random true "
        "delays (ranking); §5 read in several ways (readings); or simulated quasars (campaign)",
    )
    parser.add_argument("--quick", action="store_true", help="a small part, which takes seconds")
    parser.add_argument("--shipped", action="store_true", help="show the full preset's stored results")

    add = parser.add_argument_group("changing the study").add_argument
    add("--methods", nargs="+", metavar="NAME", help="such as lndcf gp kernel-variable:k=4,recipe=paper")
    add("--set", nargs="+", action="extend", metavar="NAME=VALUES", help="such as cadence=2,4,8 noise=0.02")
    add("--like", metavar="FILE", help="for campaign: copy the epochs and errors of this light curve")
    add("--functions", type=int, metavar="N", help="sources in each cell")
    add("--patterns", type=int, metavar="N", help="placings of the gaps for each source")
    add("--realisations", type=int, metavar="N", help="draws of the noise for each pattern")
    add("--delay-spread", type=float, metavar="DAYS", help="move each true delay at random, by up to this")
    add("--delays", type=float, nargs="+", metavar="DAYS", help="trial delays: MIN MAX [STEP]")
    add("--seed", type=int, metavar="N", help="default 0")

    add = parser.add_argument_group("running it").add_argument
    add("--workers", type=int, metavar="N", help="processes to use; default one a core")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--folder", metavar="DIR", help="where to keep chunks and resume from; default study-NAME-CODE")
    add("--output", metavar="FILE", help="write the results as .json, .csv or .ecsv")
    add("--plot", metavar="FILE", help="draw them as .png, .pdf or .svg")
    add("--quiet", action="store_true", help="no progress bar")


def run(arguments: argparse.Namespace) -> int:
    from .. import study as studies
    from ..io.exports.formats import chosen_format, delivered

    # A wrong path is refused before the work, not after it.
    chosen_format(arguments.output, None, ("json", "csv", "ecsv"))
    picture = chosen_format(arguments.plot, None, ("png", "pdf", "svg"))
    changes = _changes(arguments)
    if arguments.shipped:
        if changes:
            raise InputError(
                f"--shipped shows a finished run, which {changes[0]} cannot change. Leave one out."
            )
        results = studies.shipped(arguments.name)
    else:
        study = _study(arguments)
        folder = arguments.folder or (None if arguments.quick else _default_folder(arguments.name, study))
        if not arguments.quiet:
            kept = f"; finished chunks go to {folder}" if folder else ""
            print(
                f"{study.sets:,} simulated sets for each of {', '.join(study.labels)}{kept}", file=sys.stderr
            )
        try:
            where = {"folder": folder, "workers": arguments.workers, "scheduler": arguments.scheduler}
            results = studies.run(study, progress=not arguments.quiet, **where)
        except KeyboardInterrupt:
            print("Stopped. Run the same command to resume." if folder else "Stopped.", file=sys.stderr)
            return INTERRUPTED
        command = ["lensdelay", "study", arguments.name, *changes]
        results = replace(results, command=shlex.join(command))

    print(results.table())
    if len(results.study.cells) > 1:
        print(f"\nAll cells together:\n{results.table(results.ranking())}")
    if arguments.output:
        studies.save(results, arguments.output)
    if arguments.plot:
        delivered(_drawn(results, picture), arguments.plot)
    return 0


def _changes(arguments: argparse.Namespace) -> list[str]:
    """Return the options that decide the results, as they would be typed."""
    words = ["--quick"] if arguments.quick else []
    for name in ("methods", "set", "like", "delays", *FIELDS):
        value = getattr(arguments, name)
        if value is not None:
            values = value if isinstance(value, list) else [value]
            words += [f"--{name.replace('_', '-')}", *map(str, values)]
    return words


def _study(arguments: argparse.Namespace) -> "Study":
    """Build the study that the arguments describe."""
    from .. import study as studies
    from ..core.study.design import KNOWN_RATIO_AXIS
    from ..io.reading.load import load

    given = {
        name: [typed_value(part) for part in text.split(",")] for name, text in _assigned(arguments.set or [])
    }
    if arguments.name == "campaign":
        reserved = given.keys() & {"methods", "trials", "like", "search", "seed"}
        if reserved:
            raise InputError(
                f"--set takes the simulator's settings, and {min(reserved)} is not one. See --help."
            )
        settings: dict[str, Any] = {name: each if len(each) > 1 else each[0] for name, each in given.items()}
        if arguments.quick:
            settings["trials"] = QUICK_TRIALS
        study = studies.campaign(like=None if arguments.like is None else load(arguments.like), **settings)
        changes = {}
    elif arguments.like is not None:
        raise InputError(
            "--like copies a light curve's epochs for a campaign. Use: lensdelay study campaign."
        )
    else:
        study = studies.preset(arguments.name, quick=arguments.quick)
        axes = {
            name: each
            for name, each in given.items()
            if name in (*study.grid, KNOWN_RATIO_AXIS) or len(each) > 1
        }
        fixed = {name: values[0] for name, values in given.items() if name not in axes}
        changes = {"grid": {**study.grid, **axes}, "settings": {**study.settings, **fixed}}

    if arguments.methods:
        study = study.changed(methods=[_method(text) for text in arguments.methods])
    if arguments.delays:
        methods = [replace(variant, search=None) for variant in study.variants]
        study = study.changed(methods=methods, search=arguments.delays, relative_search=False)
    fields = {name: getattr(arguments, name) for name in FIELDS if getattr(arguments, name) is not None}
    return study.changed(**changes, **fields)


def _assigned(words: list[str]) -> list[tuple[str, str]]:
    """Split words of the form NAME=VALUE."""
    pairs = [word.partition("=") for word in words]
    for word, (name, _, text) in zip(words, pairs, strict=True):
        if not name or not text:
            raise InputError(f"Give a setting as NAME=VALUE, such as noise=0.02; not {word!r}.")
    return [(name.replace("-", "_"), text) for name, _, text in pairs]


def _method(text: str) -> "str | Variant":
    """Read a method's name, with any settings after a colon, as in kernel-variable:k=4,recipe=paper."""
    from ..core.study.variants import Variant

    name, _, options = text.partition(":")
    if not options:
        return name
    settings: dict[str, Any] = {key: typed_value(value) for key, value in _assigned(options.split(","))}
    recipe = settings.pop("recipe", "auto")
    return Variant(name, settings, recipe, label=text)


def _default_folder(name: str, study: "Study") -> str:
    """Name a folder after the settings, so that the same command resumes and another starts afresh."""
    from zlib import crc32

    from .. import __version__
    from ..io.saved.study import described

    return f"study-{name}-{crc32(repr((described(study), __version__)).encode()):08x}"


def _drawn(results: "Results", format: str) -> bytes:
    """Render the figure that suits the study."""
    from matplotlib.figure import Figure

    from ..core.study.design import KNOWN_RATIO_AXIS
    from ..plots.overview import rendered
    from ..plots.study import (
        WINNERS_FIGURE_SIZE,
        kernel_labels,
        study_figure,
        study_figure_size,
        study_winners,
    )

    study = results.study
    if KNOWN_RATIO_AXIS in study.grid and 0 < len(kernel_labels(study)) < len(study.labels):
        figure = Figure(WINNERS_FIGURE_SIZE, dpi=150, layout="constrained")
        study_winners(results, figure)
        return rendered(figure, format)
    as_in_paper = study.realisations > 1 and not study.delay_spread and "delay" not in study.grid
    figure = Figure(study_figure_size(len(study.labels)), dpi=150, layout="constrained")
    study_figure(
        results, figure, statistics=("mean", "function_scatter") if as_in_paper else ("bias", "scatter")
    )
    return rendered(figure, format)
