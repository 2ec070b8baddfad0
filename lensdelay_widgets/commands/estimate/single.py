"""One lens: its delay in words or as JSON, and a plot, a table or a saved analysis."""

import argparse
import json
import sys
from collections.abc import Iterator

from ... import export
from ...core.base.wording import delay_digits, verdict_text
from ...core.inference import Estimate
from ...io.atomic import checked_path
from ...io.exports.formats import TABLE_FORMATS, chosen_format, delivered
from ...io.exports.tables import rows_text
from ...io.saved.analysis import save
from ...io.work import estimates_in
from .batch import COLUMNS
from .files import refuse_overwriting
from .options import with_flags
from .plan import Lens, Plan, rows_of


def run_single(lens: Lens, plan: Plan, arguments: argparse.Namespace) -> int:
    """Measure one lens, print the result, write any files, and return the exit status."""
    # A wrong path is refused before the work, not after it.
    chosen_format(arguments.plot, None, export.FIGURE_FORMATS)
    format = chosen_format(arguments.output, None, TABLE_FORMATS)
    if arguments.save is not None:
        refuse_overwriting(checked_path(arguments.save), lens)
    system = plan.read(lens)
    result = plan.measure(system)
    rows = rows_of(lens, result)

    if arguments.json:
        print(json.dumps(rows if plan.joint else rows[0], indent=2))
    else:
        epochs = ", ".join(f"{image}: {len(curve)}" for image, curve in system.items())
        name = f"{system.name} (simulated)" if system.simulated else system.name
        print(f"{name}; {system.unit}; epochs {epochs}")
        for note in system.notes:
            print(f"  note: {with_flags(note)}")
        for fit in estimates_in(result):
            print("", *_report(fit), sep="\n")
    if plan.could_fit_jointly(system):
        advice = (
            f"Only two of the {len(system.images)} images were fitted. Add --joint for the better answer."
        )
        print(f"\n{advice}", file=sys.stderr if arguments.json else sys.stdout)
    if arguments.output:
        delivered(rows_text(rows, COLUMNS, format), arguments.output)
    if arguments.save:
        save(result, arguments.save)
    if arguments.plot:
        export.figure(result, arguments.plot)
    return 0


def _report(fit: Estimate) -> Iterator[str]:
    """Yield the lines that are printed for one delay."""
    yield str(fit)
    delay, error = ("none", None) if fit.delay is None else delay_digits(fit.delay, fit.error)
    bar = fit.error_bar
    origin = f" ({bar.kind}, {bar.realisations} realisations)" if bar else ""
    trials = fit.request.delays
    yield f"  delay    {delay}" + ("" if fit.delay is None else f" d, of {fit.pair[1]} after {fit.pair[0]}")
    yield f"  error    {f'{error} d{origin}' if error else 'not computed'}"
    yield f"  verdict  {verdict_text(fit.verdict, fit.probability)}"
    yield from (f"           {reason}" for reason in fit.reasons)
    if fit.delay is not None:
        yield f"  fit      {fit.quality}"
        if fit.quality.width != "good" and fit.quality.advice:
            yield f"           {fit.quality.advice}"
    fitted = f"a joint fit of {', '.join(fit.joint_images)}" if fit.joint_images else "this pair alone"
    yield f"  from     {fitted}"
    yield f"  method   {fit.method}, recipe {fit.request.recipe}, delays {trials[0]:g} to {trials[-1]:g} d"
    yield f"  prior    {fit.prior}"
    yield from (f"  warning  {warning}" for warning in fit.warnings if warning not in fit.reasons)
