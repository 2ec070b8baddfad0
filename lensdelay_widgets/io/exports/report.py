"""One page of HTML about one lens, which needs no network and runs no code."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from html import escape
from typing import Any

import numpy as np

from ... import __version__
from ...core.base import InputError, uncounted
from ...core.base.wording import delay_text, probability_text
from ...core.data import LensSystem, groups_of, sampling
from ...core.inference import (
    Analysis,
    Estimate,
    JointEstimate,
    Robustness,
    check_robustness,
    estimate,
    estimate_all,
    with_errors,
)
from ...core.prior import DEFAULT_PRIOR, Prior
from ..reading.load import origin_of
from ..reading.options import listed
from ..work import Work, as_analysis, estimates_in, quoted_in
from .code import portable_python
from .covariance import AfterFirst
from .markup import badge, bullets, document, paragraph, picture, table
from .methods_text import citations, methods_paragraph
from .tables import curves

REPORT_FORMATS = ("html", "htm")
# A longer script, which holds the data themselves, is folded away.
SHORT_SCRIPT = 3000


def reported(
    work: Work, *, checks: bool, workers: int | None, seed: int, prior: Prior | None = None
) -> Analysis:
    """Reduce the work to the one result to report: its Robustness, or else its first fit.

    A fit, errors or checks that are missing are done now. A fit that is made here has this ``prior``.
    """
    analysis = as_analysis(work)
    if prior is not None and analysis.results and quoted_in(analysis).prior != prior:
        raise InputError(
            "This result was measured with another prior. Give the prior to estimate or estimate_all, or "
            "give report the light curves."
        )
    for result in analysis.results:
        if isinstance(result, Robustness):
            return replace(analysis, results=[result], settings={})
    fit: Any
    # The checks refit many times, so the first fit is a small part of their work.
    with uncounted() if checks else nullcontext():
        system = analysis.selected
        if analysis.results:
            fit = quoted_in(analysis)
        else:
            fit = (estimate if len(system.images) == 2 else estimate_all)(system, prior=prior)
        usable = any(pair.verdict != "none" for pair in estimates_in(fit))
    checked_earlier = any("spread" in pair.details for pair in estimates_in(fit))
    if usable and checks and not checked_earlier:
        fit = check_robustness(fit, workers=workers, seed=seed)
    elif usable:
        with suppress(InputError):  # Too many refits failed; the delay is still worth reporting.
            fit = with_errors(fit)
    return replace(analysis, results=[fit], settings={})


def page(analysis: Analysis, pictures: Mapping[str, bytes]) -> str:
    """Write the page for what ``reported`` gave. ``pictures`` are the PNGs of ``report_figures``."""
    result = analysis.results[0]
    checks = result if isinstance(result, Robustness) else None
    fits = estimates_in(analysis)
    main = (_usable(fits) or fits)[0]
    system = analysis.selected
    title = f"Time delays of {system.name or 'a lens'}"
    if system.simulated:
        title += " (simulated)"
    shown = (
        "The light curves" if main.verdict == "none" else "The images on one source, and what is left of each"
    )
    sections = {
        "": _answer(analysis, fits),
        "Why these verdicts" if len(fits) > 1 else "Why this verdict": _reasons(fits, checks),
        "Does the answer hold?": _checks(checks, main, pictures),
        "The fit": [
            *picture(pictures, "curves", shown),
            *picture(pictures, "cost", "The cost of each trial delay; lower is better"),
            *picture(pictures, "posterior", "The posterior of each delay, against its prior"),
            *picture(pictures, "corner", "The delays together, with contours that hold 68% and 95%"),
        ],
        "What was read, assumed and dropped": _data(analysis),
        "Methods": [paragraph(methods_paragraph(main, checks))],
        "What to cite": [bullets(citations(main, checks))],
        "Repeating it": _provenance(analysis),
    }
    body = []
    for heading, parts in sections.items():
        body.append(f"<h2>{heading}</h2>" if heading else "")
        body.extend(parts)
    return document(escape(title), body)


def _usable(fits: Sequence[Estimate]) -> list[Estimate]:
    return [fit for fit in fits if fit.verdict != "none"]


def _answer(analysis: Analysis, fits: Sequence[Estimate]) -> Iterator[str]:
    """Yield the opening section: the delays in words, then as a table, and their covariance."""
    yield _headline(fits)
    yield paragraph(_kind_of_fit(analysis, fits), "aside")
    default = ", the default" if fits[0].prior == DEFAULT_PRIOR else ""
    if fits[0].probability is not None:
        yield paragraph(f"The prior{default}: {fits[0].prior}.", "aside")
    usable = _usable(fits)
    if not usable:
        return
    yield _delay_table(analysis, fits)
    first = usable[0].pair[0]
    later = [fit.pair[1] for fit in usable if fit.pair[0] == first]
    if len(later) > 1:
        yield _covariance_table(analysis, first, later)


def _images_of(fits: Sequence[Estimate]) -> list[str]:
    return list(dict.fromkeys(image for fit in fits for image in fit.pair))


def _headline(fits: Sequence[Estimate]) -> str:
    """State just enough delays to place every image that has one, and name those that have none."""
    lines = []
    measured: set[str] = set()
    for fit in _usable(fits):
        if not set(fit.pair) <= measured:
            probability = (
                "" if fit.probability is None else f"probability {probability_text(fit.probability)}"
            )
            lines.append(f"{escape(fit.in_words)} {badge(fit.verdict)} <small>{probability}</small>")
            measured.update(fit.pair)
    unmeasured = [image for image in _images_of(fits) if image not in measured]
    if not measured:
        lines.append("No reliable delay was found.")
    elif unmeasured:
        lines.append(escape(f"No reliable delay for {listed(unmeasured)}."))
    return f'<p class="answer">{"<br>".join(lines)}</p>'


def _kind_of_fit(analysis: Analysis, fits: Sequence[Estimate]) -> str:
    """Say which images were fitted, and what the errors include."""
    usable = _usable(fits)
    fitted = usable[0].joint_images if usable and usable[0].joint_images else _images_of(fits)
    if fits[0].kind == "joint":
        text = f"From a joint fit of {listed(fitted)}."
    else:
        text = f"From a fit of {listed(fitted)} alone."
    others = [image for image in analysis.selected.images if image not in fitted]
    if others:
        text += f" {listed(others)} took no part."
    if usable:
        text += " Errors are one standard deviation"
    if isinstance(analysis.results[0], Robustness):
        return text + ", and include the spread of the checks below."
    if any("spread" in fit.details for fit in fits):
        return text + ", and include the spread of earlier checks."
    return text + "." if usable else text


def _delay_table(analysis: Analysis, fits: Sequence[Estimate]) -> str:
    columns = {
        "Pair": [escape(f"{fit.pair[1]} after {fit.pair[0]}") for fit in fits],
        "Delay (d)": [_delay_cell(fit) for fit in fits],
        "Verdict": [badge(fit.verdict) for fit in fits],
        "Probability": [probability_text(fit.probability) for fit in fits],
    }
    result = analysis.results[0]
    if isinstance(result, Robustness):
        unchecked = estimates_in(result.fit)
        columns["Fit’s error (d)"] = [f"{fit.error:.2g}" if fit.error else "" for fit in unchecked]
        columns["Spread (d)"] = [
            f"{fit.details['spread']:.2g}" if "spread" in fit.details else "" for fit in fits
        ]
    system = analysis.selected
    known_delays = [system.known_delay(*fit.pair) for fit in fits]
    if any(known_delays):
        heading = "True, simulated (d)" if system.simulated else "Published (d)"
        columns[heading] = [delay_text(known.delay, known.error) if known else "" for known in known_delays]
    rows = zip(*columns.values(), strict=True)
    return table("A positive delay means that the image varies later.", list(columns), rows)


def _delay_cell(fit: Estimate) -> str:
    """Write a delay with its error, in brackets if it is not to be believed."""
    text = delay_text(fit.delay, fit.error)
    return f"({text})" if fit.verdict == "none" else text


def _covariance_table(analysis: Analysis, first: str, later: Sequence[str]) -> str:
    delays = AfterFirst.of(analysis, [first, *later])
    names = [escape(fit.pair[1]) for fit in delays.fits]
    rows = []
    for name, covariances in zip(names, delays.matrix, strict=True):
        cells = [f"{value:.3g}".replace("-", "−") if np.isfinite(value) else "" for value in covariances]
        rows.append([name, *cells])
    return table(f"Covariance of the delays after {first}, in d²", ["", *names], rows, "numbers")


def _reasons(fits: Sequence[Estimate], checks: Robustness | None) -> Iterator[str]:
    """List each reason and warning once, with its pairs unless it holds for all of them.

    The warnings are those from before any checks, whose findings have their own section.
    """
    pairs_by_sentence: dict[str, list[str]] = {}
    for fit, unchecked in zip(fits, estimates_in(checks.fit) if checks else fits, strict=True):
        for sentence in dict.fromkeys((*fit.reasons, *unchecked.warnings)):
            pairs_by_sentence.setdefault(sentence, []).append("–".join(fit.pair))
    yield bullets(
        f"{listed(pairs)}: {sentence}" if len(pairs) < len(fits) else sentence
        for sentence, pairs in pairs_by_sentence.items()
    )


def _checks(checks: Robustness | None, main: Estimate, pictures: Mapping[str, bytes]) -> Iterator[str]:
    """Yield what the robustness checks found, or why there are none."""
    if checks is None:
        earlier = "It was checked earlier. A report of those checks, not of their result, shows them."
        unchecked = "There is no delay to check." if main.verdict == "none" else "This was not checked."
        yield paragraph(earlier if "spread" in main.details else unchecked)
        return
    lines = checks.conclusion.splitlines()
    yield bullets(lines) if checks.findings or checks.failures else paragraph(checks.conclusion)
    yield from picture(pictures, "checks", "Each refit, over the final value and its error")


def _data(analysis: Analysis) -> Iterator[str]:
    """Yield a table of each image's points, and the notes on how they were read and selected."""
    rows = [
        [
            escape(image),
            len(curve),
            len(analysis.system[image]) - len(curve),
            f"{curve.time[0]:.1f} to {curve.time[-1]:.1f}",
            len(sampling.seasons(curve.time)),
            f"{np.median(curve.error):.2g}",
        ]
        for image, curve in analysis.selected.items()
    ]
    unit = "mag" if analysis.system.unit == "mag" else "flux"
    yield table("", ["Image", "Points used", "Masked", "Time (d)", "Seasons", f"Median error ({unit})"], rows)
    notes = list(analysis.system.notes)
    groups = groups_of(analysis.selected.curves)
    if len(groups) > 1:
        notes.append(f"The points used are from {listed(groups, most=30)}.")
    if analysis.window:
        notes.append(f"Only the times from {analysis.window[0]:g} to {analysis.window[1]:g} d were used.")
    yield bullets(notes)


def _provenance(analysis: Analysis) -> Iterator[str]:
    """Yield the release, the checksums of the data, and a script that writes this report again."""
    yield paragraph(f"Written by lensdelay_widgets {__version__}.")
    for name, checksum in _checksums(analysis.system):
        yield f"<p>SHA-256 of {escape(name)}:<br><code>{checksum}</code></p>"
    script = portable_python(analysis)
    result = analysis.results[0]
    if isinstance(result, Robustness):
        script += 'ld.report(checks, "report.html")\n'
    else:
        variable = "joint" if isinstance(result, JointEstimate) else "fit"
        script += f'ld.report({variable}, "report.html", checks=False)\n'
    block = f"<pre>{escape(script, quote=False)}</pre>"
    if len(script) < SHORT_SCRIPT:
        yield block
    else:
        yield f"<details><summary>The script, with the data</summary>{block}</details>"


def _checksums(system: LensSystem) -> Sequence[tuple[str, str]]:
    """Return the name and SHA-256 of each file that was read, or else those of the curves themselves."""
    origin = origin_of(system)
    if origin and origin.checksums:
        return origin.checksums
    checksum = hashlib.sha256(curves(system).encode()).hexdigest()
    return [("the light curves, as ld.export.curves writes them", checksum)]
