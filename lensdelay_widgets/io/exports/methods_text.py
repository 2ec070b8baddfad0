"""For a report: how the delays were measured, in a paragraph; and what to cite."""

from collections.abc import Iterator

from ... import __version__
from ...core.base.wording import width_text
from ...core.data import groups_of
from ...core.inference import Estimate, Robustness
from ...core.methods import CROSS_CHECKS, METHODS, reference_method
from ..examples import examples
from ..reading.options import listed

PAPER = "J. C. Cuevas-Tello, P. Tiňo and S. Raychaudhury (2006), A&A 454, 695, doi:10.1051/0004-6361:20054652"
ERROR_WORDS = {
    "mock": "mock curves with the sampling and the correlated noise of the data, over a range of true delays",
    "monte-carlo": "copies of the data with the quoted noise added",
    "bootstrap": "copies of the data with the epochs redrawn",
}


def methods_paragraph(fit: Estimate, checks: Robustness | None) -> str:
    """``fit`` is the pair's, or a joint fit's first that has a delay."""
    return " ".join(_sentences(fit, checks))


def _sentences(fit: Estimate, checks: Robustness | None) -> Iterator[str]:
    method, request, images = METHODS[fit.method], fit.request, fit.joint_images or fit.pair
    how = f"images {listed(images)} together" if fit.joint_images else f"the pair {listed(images)} alone"
    recipe = ", exactly as in the paper" * (request.recipe == "paper")
    yield f"We fitted {how} with lensdelay_widgets {__version__}, by the method “{method.title}”{recipe}."
    yield method.summary
    if len(groups := groups_of([fit.system[image] for image in images])) > 1:
        treated = (
            "not aligned"
            if request.recipe == "paper"
            else "given their own offsets and noise in the fit"
            if method.align
            else "aligned first, in each image alone"
        )
        yield f"The {len(groups)} bands or instruments were {treated}."
    low, high = request.delays[[0, -1]]
    yield f"Delays after {fit.pair[0]} from {low:g} to {high:g} d were searched, with no starting guess."
    used = [
        width_text(one.name, value)
        if one.name == method.width
        else f"{one.name.replace('_', ' ')} = {value} {one.unit}".strip()
        for one in method.settings
        if (value := request.options.get(one.name)) not in (None, one.default) and one.type is not tuple
    ]
    if used:
        yield f"The settings were {listed(used)}."
    if request.options.get("microlensing") == "auto" and not any("microlensing" in one for one in used):
        yield "The data chose how much microlensing to allow."
    if bar := fit.error_bar:
        yield f"The errors are from {bar.realisations} refits of {ERROR_WORDS[bar.kind]} (seed {bar.seed})."
    elif fit.error is not None:
        yield "The errors are the widths of the posterior that hold 68% of its peak."
    if "spread" in fit.details and not checks:
        yield "To them was added, in quadrature, the spread of the delays over other ways of measuring."
    if fit.method != reference_method():
        reference = METHODS[reference_method()].title
        yield f"A delay is called secure only if “{reference}” finds it too, with no rival."
    if checks:
        parts = dict.fromkeys(
            one.varied for one in checks.refits if one.varied not in ("method", "microlensing")
        )
        titles = listed(f"“{one.label}”" for one in checks.refits if one.varied == "method")
        yield (
            f"We measured the delays {len(checks.refits)} more times: by the methods {titles}; with stiffer "
            "and looser microlensing"
            + f"; and without each {listed(parts)}" * bool(parts)
            + ". The final errors add, in quadrature, the rms shift over the methods and the microlensing"
            + ", and the largest unexplained shift from leaving data out" * bool(parts)
            + "."
        )


def citations(fit: Estimate, checks: Robustness | None) -> list[str]:
    used = dict.fromkeys((fit.method, *(CROSS_CHECKS if checks else ())))
    found = [f"The software: lensdelay_widgets {__version__}, and the paper that it implements, {PAPER}."]
    found += [f"{METHODS[name].title}: {METHODS[name].citation}." for name in used if METHODS[name].citation]
    if fit.system.simulated:
        return found
    example = examples().get(fit.system.name)
    credited = example and any(example.citation in note for note in fit.system.notes)
    return [
        *found,
        f"The light curves: {example.citation if example and credited else 'cite their observers'}.",
    ]
