"""What the panels share: the data, the settings, and the results that belong to both.

Each result is a trait of ``State``, and is computed by the job of the same name. Changing the data or the
settings drops the results, and cancels the jobs, that no longer belong. The whole state can be turned into an
``Analysis`` for saving, and back.
"""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from traitlets import Any as AnyTrait

from ...core.base import InputError
from ...core.data import LensSystem, checked_pair, checked_system
from ...core.inference import (
    Analysis,
    Estimate,
    JointEstimate,
    Reconstruction,
    Request,
    Result,
    Robustness,
    estimate_all,
    run,
)
from ...core.simulate.artificial import paper_artificial
from ...io.saved.analysis import reopen
from ...io.work import settings_as_asked, system_of
from .choices import Choices
from .jobs import Dispatcher, Job

UNDO_STEPS = 100
# The verdict waits this long for a slider to come to rest.
VERDICT_PAUSE_SECONDS = 0.25

FIT_RESULTS = ("fit", "reconstruction", "trial_reconstruction", "assessment", "quality", "seasons")
TUNING_RESULTS = ("validation", "widths", "best_width_fit")
OTHER_RESULTS = ("previous_fit", "reference_fit", "joint", "checks", "comparison", "aligned")
# These are saved beside the fit and the comparison. Saved files hold the names, so they cannot change.
SAVED_RESULTS = ("validation", "widths", "seasons", "checks")


class DrawableFit(NamedTuple):
    """An estimate with the reconstruction that its curves are drawn from."""

    fit: Estimate
    reconstruction: Reconstruction


class State(Dispatcher):
    """The data, settings and results of one or more panels. A result that is not there is None."""

    data = AnyTrait(help="An Analysis without results: the system as loaded, its masks and its window.")
    choices = AnyTrait(Choices(), help="The method and its settings.")

    fit = AnyTrait(help="The Estimate on screen.")
    reconstruction = AnyTrait(help="The fit's Reconstruction.")
    trial_reconstruction = AnyTrait(help="The fit's Reconstruction at a delay that is being tried by eye.")
    assessment = AnyTrait(help="The fit's verdict and reasons, which arrive after the fit.")
    quality = AnyTrait(help="The fit's Quality, which also arrives after it.")
    seasons = AnyTrait(help="The fit's Sensitivity to leaving out each season.")
    previous_fit = AnyTrait(help="The DrawableFit at the width before this one.")

    validation = AnyTrait(help="The CrossValidation of the candidate widths.")
    widths = AnyTrait(help="The Sensitivity of the delay to the width.")
    best_width_fit = AnyTrait(help="The DrawableFit at the best width, while the method in use has none.")
    reference_fit = AnyTrait(help="The reference method's Scan, if it finds a delay.")

    joint = AnyTrait(help="The JointEstimate that the fit is one pair of.")
    checks = AnyTrait(help="The Robustness of the joint fit, or else of the fit.")
    comparison = AnyTrait(help="The Estimate of each method compared, by the method's name.")
    aligned = AnyTrait(help="The system with each image's bands and instruments on one curve.")

    def __init__(self, data: LensSystem | Analysis | None = None) -> None:
        """Start on these data, by default simulated ones. ``restore`` brings in an analysis's results."""
        super().__init__()
        # Each drop of the cross-validation is counted, so that the Tune tab knows when to start another.
        self.validations_dropped = 0
        self.undo_stack: deque[tuple[Analysis, Choices]] = deque(maxlen=UNDO_STEPS)
        if isinstance(data, Analysis):
            self.data = Analysis(data.system, masks=data.masks, window=data.window)
        else:
            system = paper_artificial() if data is None else data
            checked_system(system)
            self.data = Analysis(system)
        self.choices = Choices().for_new_data(self.system)

    @property
    def system(self) -> LensSystem:
        """The points in use: those loaded, less any that are masked or outside the window."""
        return self.data.selected

    @property
    def pair(self) -> tuple[str, str]:
        return checked_pair(self.system, self.choices.pair)

    @property
    def request(self) -> Request:
        return self.choices.request(self.system)

    # Starting and dropping results

    def start(
        self,
        name: str,
        label: str,
        work: Callable[[], Any],
        deliver: Callable[[Any], object] | None = None,
        **job_options: Any,
    ) -> None:
        """Run ``work`` as a job. Without ``deliver``, its result goes to the trait that has its name."""
        if deliver is None:
            deliver = partial(setattr, self, name)
        self.worker.submit(Job(name, label, work, deliver, **job_options))

    def drop(self, *results: str) -> None:
        """Forget these results, and cancel the jobs that are computing them."""
        self.worker.cancel(*results)
        if "fit" in results:
            self.worker.cancel("error bar")
        if "validation" in results:
            self.validations_dropped += 1
        for name in results:
            setattr(self, name, None)

    # Changing the data and the settings

    def set_data(self, data: Analysis, choices: Choices | None = None, *, undoable: bool = True) -> None:
        """Show and measure other data, with ``choices``, or else the present ones as far as they suit."""
        choices = (choices or self.choices).suited_to(data.selected)
        # This refuses data that cannot be measured at all, so that the earlier ones stay.
        choices.request(data.selected)
        if undoable:
            self.undo_stack.append((self.data, self.choices))
        self.worker.cancel("data")
        self.drop(*FIT_RESULTS, *TUNING_RESULTS, *OTHER_RESULTS)
        self.data = data
        self.choices = choices
        self.measure()

    def undo(self) -> None:
        """Go back to the earlier data. The earlier settings return only with another system."""
        if not self.undo_stack:
            raise InputError("There is nothing to undo.")
        data, choices = self.undo_stack.pop()
        same_system = data.system is self.data.system
        self.set_data(data, None if same_system else choices, undoable=False)

    def configure(self, settings: Mapping[str, Any]) -> None:
        """Apply keywords of ``estimate``, drop the results that they affect, and measure again if need be."""
        old = self.choices
        new = old.updated(self.system, settings)
        self.choices = new

        # Cross-validation tries every width, so it does not depend on the one in use.
        if not new.for_tuning.same_fit_as(old.for_tuning, new.for_tuning.width_name, "prior"):
            self.drop(*TUNING_RESULTS)
        if new.same_fit_as(old) and (self.fit or self.is_running("fit")):
            return
        width_is_given = new.given.get(new.width_name) is not None
        if self.fit and width_is_given and new.same_fit_as(old, "candidates"):
            self._change_candidates()
            return

        last_drawn = DrawableFit(self.fit, self.reconstruction) if self.reconstruction else self.previous_fit
        self.drop(*FIT_RESULTS)
        self.previous_fit = last_drawn if new.same_fit_as(old, new.width_name) else None
        # Whoever has a joint fit, and says what they know, wants the joint fit again.
        refit_jointly = (
            (self.joint or self.is_running("joint"))
            and new.prior != old.prior
            and new.same_fit_as(old, "prior")
        )
        if not new.same_fit_as(old, "pair"):
            self.drop("joint")
        if not self.joint:
            self.drop("checks")
        if (new.pair, new.delays, new.recipe, new.prior) != (old.pair, old.delays, old.recipe, old.prior):
            self.drop("comparison", "reference_fit")
        self.measure()
        if refit_jointly:
            self.fit_jointly()

    def _change_candidates(self) -> None:
        """Keep the fit and its error bar, and judge its width again among the new candidates."""
        candidates = self.choices.given.get("candidates")

        def with_candidates(fit: Estimate) -> Estimate:
            request = fit.request.with_options({"candidates": candidates})
            return replace(fit, request=request, known_quality=None)

        self.fit = with_candidates(self.fit)
        if self.joint:
            estimates = {pair: with_candidates(fit) for pair, fit in self.joint.items()}
            self.joint = replace(self.joint, estimates=estimates)
        self.assess()

    # Measuring

    def measure(self) -> None:
        """Start the fit of the chosen pair. A joint fit that includes the pair supplies it."""
        if self.joint and len(set(self.pair) & set(self.joint.images)) < 2:
            self.drop("joint", "checks")
        self.start_fit("fit", "Measuring", self.deferred_fit())

    def fit_jointly(self) -> None:
        """Start the joint fit of all the images, of which the chosen pair's part will become the fit."""
        system = self.system
        keywords = self.choices.keywords
        del keywords["pair"]
        self.start_fit("joint", "Joint fit", lambda: estimate_all(system, **keywords))

    def deferred_fit(self) -> Callable[[], Estimate]:
        """Return a function that gives the present fit, and computes it if it has not arrived.

        A job that starts from the fit calls this function in its thread, so it can be asked for at any time.
        """
        fit = self.fit
        joint = self.joint
        request = self.request

        def get_fit() -> Estimate:
            if fit:
                return fit
            return joint[request.pair] if joint else run(request)

        return get_fit

    def start_fit(self, name: str, label: str, compute: Callable[[], Estimate | JointEstimate]) -> None:
        """Start the job "fit", "joint" or "error bar", whose result will become the fit on screen."""
        data = self.data
        choices = self.choices

        def work() -> _FitOutcome:
            return _outcome_of(compute(), self.pair)

        def deliver(outcome: _FitOutcome) -> None:
            # Any other change would have cancelled the job.
            assert data is self.data and choices.same_fit_as(self.choices, "pair", "candidates")
            self._show_fit(name, outcome)

        self.start(name, label, work, deliver)

    def _show_fit(self, job_name: str, outcome: "_FitOutcome") -> None:
        """Put a finished fit on screen, and drop what belonged to the one before."""
        self.worker.cancel("fit")
        if job_name == "joint":
            # An error bar that is under way belongs to the fit that this one replaces.
            self.worker.cancel("error bar")
        self.drop("trial_reconstruction", "assessment", "quality")
        if job_name != "fit":
            self.drop("checks")
        if outcome.joint is not None:
            self.joint = outcome.joint
        if outcome.fit.pair != self.pair:
            # The user chose another pair while the job ran.
            self.fit = None
            self.measure()
            return
        self.fit = outcome.fit
        self.reconstruction = outcome.reconstruction
        self.assess()

    def assess(self) -> None:
        """Show the fit's verdict and quality, computing in the background any that it does not carry."""
        fit = self.fit
        self.assessment = fit.known_assessment
        self.quality = fit.known_quality
        if self.quality is None:
            self.start("quality", "Judging the fit", lambda: fit.quality, background=True)
        if self.assessment is None:
            self.start(
                "assessment",
                "Checking the delay",
                lambda: fit.assessment,
                background=True,
                pause=VERDICT_PAUSE_SECONDS,
            )

    # Saving and reopening

    def to_analysis(self) -> Analysis:
        """Return the data, settings and results as an Analysis, with the fit on screen first.

        Its ``settings["shown"]`` names the trait that each result belongs to.
        """
        slots = [("fit", self.joint or self.fit)]
        slots += [(name, getattr(self, name)) for name in SAVED_RESULTS]
        slots += [("comparison", fit) for fit in (self.comparison or {}).values()]
        names = [name for name, result in slots if result is not None]
        results = tuple(result for _, result in slots if result is not None)
        settings = {"controls": self.choices.keywords, "shown": names}
        return replace(self.data, results=results, settings=settings)

    def start_reopening(self, source: Any) -> None:
        self.start("data", "Reopening", lambda: reopen(source), self.restore)

    def restore(self, analysis: Analysis, *, undoable: bool = True) -> None:
        """Show an analysis with its results as they were saved."""
        system = analysis.selected
        named_results, keywords = _results_and_keywords(analysis)
        choices = Choices().for_new_data(system).updated(system, keywords)
        self.set_data(replace(analysis, results=(), settings={}), choices, undoable=undoable)
        for name, result in named_results:
            if system_of(result) == system:
                self._restore_result(name, result)

    def _restore_result(self, name: str, result: Any) -> None:
        """Put a saved result back in its trait. One from the Tune tab also sets the method being tuned."""
        if name == "fit":
            self.joint = result if isinstance(result, JointEstimate) else None
            self.start_fit("fit", "Reopening", lambda: result)
        elif name == "comparison" and isinstance(result, Estimate):
            self.comparison = {**(self.comparison or {}), result.method: result}
        elif name in SAVED_RESULTS:
            setattr(self, name, result)
            is_from_tuning = name != "seasons" and not isinstance(result, JointEstimate | Robustness)
            if is_from_tuning:
                self.choices = replace(self.choices, tuning_method=result.request.method)


class _FitOutcome(NamedTuple):
    """All that a fit needs to be shown. There is no reconstruction if it found no delay."""

    joint: JointEstimate | None
    fit: Estimate
    reconstruction: Reconstruction | None


def _outcome_of(result: Estimate | JointEstimate, pair: tuple[str, str]) -> _FitOutcome:
    """Do the slow parts of showing a result, in the job's thread, so that the page never waits for them."""
    joint = None
    if isinstance(result, JointEstimate):
        joint = result
        fit = joint[pair]
        pair_fits = [pair_fit for _, pair_fit in joint.items()]
        if any(pair_fit.delay is not None for pair_fit in pair_fits):
            # The results keep their reconstruction and verdicts once these have been asked for.
            joint.reconstruct()
            for pair_fit in pair_fits:
                _ = pair_fit.assessment
    else:
        fit = result
    return _FitOutcome(joint, fit, None if fit.delay is None else fit.reconstruct())


def _results_and_keywords(analysis: Analysis) -> tuple[list[tuple[str, Result]], dict[str, Any]]:
    """Return an analysis's results, each with the name of its trait, and the keywords of ``estimate``.

    An analysis that a script saved lists neither, so its first estimate becomes the fit.
    """
    names = analysis.settings.get("shown")
    keywords = analysis.settings.get("controls")
    if names is not None and isinstance(keywords, dict):
        if len(names) != len(analysis.results):
            raise InputError("This analysis lists other results than it holds. Reopen an unedited copy.")
        return list(zip(names, analysis.results, strict=True)), keywords
    for result in analysis.results:
        if isinstance(result, Estimate | JointEstimate) and result.system == analysis.selected:
            keywords = settings_as_asked(result)
            images = keywords.pop("images", None)
            if images:
                keywords["pair"] = images[:2]
            return [("fit", result)], keywords
    return [], {}
