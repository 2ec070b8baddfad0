"""What a method is given, what it hands back, and its entry in METHODS."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from .base import FitError as FitError
from .base.arrays import BoolArray, FloatArray, IntArray
from .data import LightCurve
from .posterior import Posterior
from .problem import Problem as Problem
from .settings import RECIPES, Recipe, Setting

Verdict = Literal["secure", "ambiguous", "none"]
# From the worst to the best.
VERDICTS: tuple[Verdict, ...] = ("none", "ambiguous", "secure")


@dataclass(frozen=True)
class Assessment:
    """Whether a delay can be trusted, and why.

    Parameters
    ----------
    verdict : {"secure", "ambiguous", "none"}
        "none" means that the delay must not be used.
    reasons : tuple of str, optional
        Plain sentences.
    rivals : tuple of float, optional
        Other delays in days, the strongest first.
    probability : float, optional
        That the images share a source, and that the true delay is within four errors of this one.
    posterior : Posterior, optional
        That of the delay, under the request's prior: the ``edges`` of its cells, and their ``probabilities``.
    """

    verdict: Verdict
    reasons: tuple[str, ...] = ()
    rivals: tuple[float, ...] = ()
    probability: float | None = None
    posterior: Posterior | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, eq=False)
class Scan:
    """What a method hands back: a cost at each trial delay.

    Parameters
    ----------
    cost : ndarray
        Lower is better. Delays where it is not finite are left out.
    delays : ndarray, optional
        The method's own grid in days, such as bin centres, where that is not the problem's.
    delay, error : float, optional
        In days. Without ``delay``, the usable delay of lowest cost is taken.
    flux_ratio : float, optional
        The second image's flux over the first's.
    chosen : dict, optional
        Settings that were None and have been chosen from the data. Passing them back repeats the scan.
    details : dict, optional
        Workings open to inspection: numbers, text and float arrays only, so that they can be saved.
    warnings : tuple of str, optional
        Cautions, as sentences.
    assessment : Assessment, optional
        Given only by a method that gives its own verdict.
    """

    cost: FloatArray
    delays: FloatArray | None = None
    delay: float | None = None
    error: float | None = None
    flux_ratio: float | None = None
    chosen: Mapping[str, Any] = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    assessment: Assessment | None = None


@dataclass(frozen=True, eq=False)
class Model:
    """A method's picture of the two curves at one delay, in the problem's unit.

    Parameters
    ----------
    flux_ratio : ndarray
        The second image's flux over the first's, microlensing included, at the second's epochs.
    source : callable, optional
        Gives the first image's curve at any times in days, if the method models it.
    kernels : callable, optional
        Gives each kernel's contribution at any times, with shape (kernels, times).
    baseline : float, default 0
        With the kernels, it sums to ``source``.
    parameters : callable, optional
        Gives the trace of the fit's hat matrix. Without it, that is estimated by disturbing the data.
    outliers : (ndarray, ndarray), optional
        For each image, True at the points that were given little weight.
    curves : (LightCurve, LightCurve), optional
        The two images with their groups aligned and their calibration corrected, if the method did that.
    """

    flux_ratio: FloatArray
    source: Callable[[FloatArray], FloatArray] | None = None
    kernels: Callable[[FloatArray], FloatArray] | None = None
    baseline: float = 0.0
    parameters: Callable[[], float] | None = None
    outliers: tuple[BoolArray, BoolArray] | None = None
    curves: tuple[LightCurve, LightCurve] | None = None


@dataclass(frozen=True, eq=False)
class JointModel:
    """A method's picture of several images at given delays, in magnitudes.

    Parameters
    ----------
    source : callable
        Gives the source at any times in days, on the first image's clock.
    extrinsic : sequence of ndarray
        What each image adds to that at its own epochs: its offset and its microlensing.
    refit : callable
        ``refit(curves)`` fits altered copies of the images, from these delays and with the settings held. It
        gives each image's delay after the first, whose own is 0, or raises FitError.
    curves : sequence of LightCurve, optional
        The images with their groups aligned and their calibration corrected, if the method did that.
    """

    source: Callable[[FloatArray], FloatArray]
    extrinsic: Sequence[FloatArray]
    refit: Callable[[Sequence[LightCurve]], FloatArray]
    curves: Sequence[LightCurve] | None = None


@dataclass(frozen=True)
class Method:
    """An entry of METHODS. Its functions, but ``candidates``, ``mocks`` and ``align``, take its settings.

    Parameters
    ----------
    title, section, summary, cost_label : str
        Its name, its place in the paper, one sentence, and the label of its cost axis.
    settings : tuple of Setting
        From these come its controls, its options and their checks.
    scan : callable
        ``scan(problem)`` gives a Scan, or raises FitError.
    model : callable, optional
        ``model(problem, delay)`` gives a Model. Without it the curves are only shifted and scaled.
    batch : callable, optional
        ``batch(problem, first, second)`` gives the delay, or NaN, of many realisations with the problem's
        epochs and errors. Their values have shape (realisations, epochs).
    joint : callable, optional
        ``joint(curves, delays)`` fits a dict of images in magnitudes at once. It gives a Scan for every pair,
        in the dict's order, with delays that add up around every triangle.
    recipes : tuple of str, optional
        Those that it has; by default both.
    width : str, optional
        The setting that cross-validation chooses, among those of a setting named "candidates".
    candidates : callable, optional
        ``candidates(problem)`` gives the widths to try by default.
    validate : callable, optional
        ``validate(problem, widths)`` gives the ``fold_mse`` and the ``folds`` of a CrossValidation.
    own_error : bool, default False
        Whether its scan has an error and an assessment of its own.
    arbiter : bool, default False
        Whether it is the reference method, which gives the others their verdicts. That needs ``own_error``
        and ``mocks``.
    mocks : callable, optional
        ``mocks(curves, delay, truths, rng)`` gives each image's magnitudes, a row for each true delay. With
        more than two images, ``delay`` and each of ``truths`` hold a delay for each image after the first.
    workings : tuple of str, optional
        Which of the plots "kernels" and "structure-function" suit its results.
    model_without : callable, optional
        ``model_without(problem, delay, fold)`` gives the Model of all but the points that a fold holds out.
    align : callable, optional
        ``align(curves)`` brings each image's bands and instruments onto one curve, in magnitudes. A method
        that has it is given curves as observed. Under "auto", any other is given them as the reference
        method aligns them.
    joint_model : callable, optional
        ``joint_model(curves, arrivals)`` gives the JointModel of a list of images in magnitudes, each with
        that delay after the first. Without it a joint fit is drawn with the reference method's, and
        refitted by ``joint``.
    citation : str, optional
        The paper to cite for it, if that is not Cuevas-Tello, Tiňo & Raychaudhury (2006).
    bayesian : bool, default False
        Whether its own assessment has a posterior. Its functions then also take ``prior``, a Prior; and
        ``local``, which says that only the trial delays need be searched, as the verdict will not be shown.
    swap_details : callable, optional
        ``swap_details(details)`` gives the details of a joint fit's pair with its images in the other order.
        Without it they are taken to be the same.
    """

    title: str
    section: str
    summary: str
    cost_label: str
    settings: tuple[Setting, ...]
    scan: Callable[..., Scan]
    model: Callable[..., Model] | None = None
    batch: Callable[..., FloatArray] | None = None
    joint: Callable[..., dict[tuple[str, str], Scan]] | None = None
    recipes: tuple[Recipe, ...] = RECIPES
    width: str | None = None
    candidates: Callable[[Problem], Sequence[float]] | None = None
    validate: Callable[..., tuple[FloatArray, list[tuple[IntArray, IntArray]]]] | None = None
    own_error: bool = False
    arbiter: bool = False
    mocks: Callable[..., tuple[FloatArray, ...]] | None = None
    workings: tuple[str, ...] = ()
    model_without: Callable[..., Model] | None = None
    align: Callable[[Sequence[LightCurve]], list[LightCurve]] | None = None
    joint_model: Callable[..., JointModel] | None = None
    citation: str = ""
    bayesian: bool = False
    swap_details: Callable[[Mapping[str, Any]], Mapping[str, Any]] | None = None
