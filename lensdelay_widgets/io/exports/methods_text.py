"""For a report: how the delays were measured, in a paragraph; and what to cite."""

from collections.abc import Iterator

from ... import __version__
from ...core.base.wording import width_text
from ...core.data import groups_of
from ...core.inference import Estimate, Robustness, band_lag_error
from ...core.methods import CROSS_CHECKS, METHODS, reference_method
from ...core.posterior import SECURE
from ...core.prior import TYPICAL_DELAY
from ..examples import examples
from ..reading.options import listed

PAPER = "J. C. Cuevas-Tello, P. Tiňo and S. Raychaudhury (2006), A&A 454, 695, doi:10.1051/0004-6361:20054652"
ERROR_WORDS = {
    "mock": "mock curves with the sampling and the correlated noise of the data, over a range of true delays",
    "monte-carlo": "copies of the data with the quoted noise added",
    "bootstrap": "copies of the data with the epochs redrawn",
}


def methods_paragraph(fit: Estimate, checks: Robustness | None) -> str:
    """Describe the analysis. ``fit`` is the pair's, or the first of a joint fit that has a delay."""
    sentences = [*_fit_sentences(fit), *_settings_sentences(fit), *_error_sentences(fit, checks)]
    sentences += _probability_sentences(fit)
    if checks:
        sentences.append(_checks_sentences(checks))
    return " ".join(sentences)


def _fit_sentences(fit: Estimate) -> Iterator[str]:
    """Say what was fitted, by which method, and over which delays."""
    method = METHODS[fit.method]
    images = fit.joint_images or fit.pair
    as_in_paper = fit.request.recipe == "paper"
    how = f"images {listed(images)} together" if fit.joint_images else f"the pair {listed(images)} alone"
    recipe = ", exactly as in the paper" if as_in_paper else ""
    yield f"We fitted {how} with lensdelay_widgets {__version__}, by the method “{method.title}”{recipe}."
    yield method.summary
    groups = groups_of([fit.system[image] for image in images])
    if len(groups) > 1:
        if as_in_paper:
            treated = "not aligned"
        elif method.align:
            treated = "given their own offsets and noise in the fit"
        else:
            treated = "aligned first, in each image alone"
        yield f"The {len(groups)} bands or instruments were {treated}."
    low, high = fit.request.delays[[0, -1]]
    if fit.request.refines:
        yield f"Delays after {fit.pair[0]} from {low:g} to {high:g} d were searched, with no starting guess."
    else:
        yield f"We chose to search delays after {fit.pair[0]} from {low:g} to {high:g} d."


def _probability_sentences(fit: Estimate) -> Iterator[str]:
    """Say what the probability is, and state the prior behind it."""
    if fit.probability is None:
        yield "The verdict is that of an earlier release, which took the range searched as its prior."
        return
    reference = METHODS[reference_method()].title
    yield (
        "The probability is that the images share a source, and that the true delay is within four errors of "
        f"ours. It comes from the posterior of “{reference}” over all the delays that the curves could show, "
        f"and a secure delay needs {SECURE:.0%}."
    )
    yield f"The prior was that {fit.prior}."
    if fit.prior.delays:
        yield "Each prediction was taken as Student’s t with four degrees of freedom."
    subject = "Any other delay" if fit.prior.delays else "Each delay"
    yield f"{subject} had a Cauchy prior of scale {TYPICAL_DELAY:g} d."
    yield "The prior chose among the peaks, and did not enter the delay or its error."


def _settings_sentences(fit: Estimate) -> Iterator[str]:
    """List the settings that are not at their defaults."""
    method = METHODS[fit.method]
    used = []
    for setting in method.settings:
        value = fit.request.options.get(setting.name)
        if value in (None, setting.default) or setting.type is tuple:
            continue
        if setting.name == method.width:
            used.append(width_text(setting.name, value))
        else:
            used.append(f"{setting.name.replace('_', ' ')} = {value} {setting.unit}".strip())
    if used:
        yield f"The settings were {listed(used)}."
    if fit.request.options.get("microlensing") == "auto" and not any("microlensing" in text for text in used):
        yield "The data chose how much microlensing to allow."


def _error_sentences(fit: Estimate, checks: Robustness | None) -> Iterator[str]:
    """Say where the errors come from."""
    bar = fit.error_bar
    if bar:
        yield f"The errors are from {bar.realisations} refits of {ERROR_WORDS[bar.kind]} (seed {bar.seed})."
    elif fit.error is not None:
        yield "The errors are the widths of the posterior that hold 68% of its peak."
    band_lag = band_lag_error(fit.system, fit.joint_images or fit.pair)
    if fit.error is not None and band_lag and fit.systematic_error:
        yield f"They include {band_lag:g} d, in quadrature, for a lag between the images’ bands."
    if "spread" in fit.details and not checks:
        yield "To them was added, in quadrature, the spread of the delays over other ways of measuring."


def _checks_sentences(checks: Robustness) -> str:
    """Say which refits were made, and what they added to the errors."""
    varied = dict.fromkeys(refit.varied for refit in checks.refits)
    left_out = [kind for kind in varied if kind not in ("method", "microlensing")]
    titles = listed(f"“{refit.label}”" for refit in checks.refits if refit.varied == "method")
    refits = f"by the methods {titles}; with stiffer and looser microlensing"
    added = "the rms shift over the methods and the microlensing"
    if left_out:
        refits += f"; and without each {listed(left_out)}"
        added += ", and the largest unexplained shift from leaving data out"
    failed = f"Of these, {len(checks.failures)} left a delay unchecked. " if checks.failures else ""
    return (
        f"We measured the delays {len(checks.refits)} more times: {refits}. "
        f"{failed}The final errors add, in quadrature, {added}."
    )


def citations(fit: Estimate, checks: Robustness | None) -> list[str]:
    """List what to cite: the software, each method that was used, and any observed light curves."""
    used = dict.fromkeys((fit.method, *(CROSS_CHECKS if checks else ())))
    cited = [f"The software: lensdelay_widgets {__version__}, and the paper that it implements, {PAPER}."]
    cited += [f"{METHODS[name].title}: {METHODS[name].citation}." for name in used if METHODS[name].citation]
    if fit.system.simulated:
        return cited
    example = examples().get(fit.system.name)
    if example and any(example.citation in note for note in fit.system.notes):
        return [*cited, f"The light curves: {example.citation}."]
    return [*cited, "The light curves: cite their observers."]
