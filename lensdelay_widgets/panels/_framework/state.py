"""What the panels share: the data, the settings, and the results that belong to both.

Each result is a trait, and is computed in the worker's lane of the same name. Changing the data or the
settings drops the results, and stops the work, that no longer belong.
"""

from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

from traitlets import Any as Slot

from ...core.base import InputError
from ...core.data import LensSystem, checked_pair
from ...core.inference import Analysis, Estimate, JointEstimate, Reconstruction, Request, run
from ...core.methods import METHODS
from .choices import Choices
from .dispatch import Dispatcher
from .worker import Job

UNDO_STEPS = 100
# The verdict waits this many seconds for a slider to come to rest.
VERDICT_PAUSE = 0.25
OF_THE_FIT = ("fit", "view", "trial", "assessment", "seasons")
RESULTS = (*OF_THE_FIT, "joint", "validation", "widths", "comparison")


class State(Dispatcher):
    data = Slot(help="An Analysis without results: the system as loaded, its masks and its window.")
    choices = Slot(Choices())
    fit = Slot(help="The Estimate on screen.")
    view = Slot(help="Its Reconstruction.")
    trial = Slot(help="A Reconstruction at a delay tried by eye.")
    assessment = Slot(help="Its verdict, which arrives later.")
    joint = Slot()
    seasons = Slot()
    validation = Slot()
    widths = Slot()
    comparison = Slot()

    def __init__(self, data: Analysis) -> None:
        super().__init__()
        self.history: deque[tuple[Analysis, Choices]] = deque(maxlen=UNDO_STEPS)
        # The last system that was read from a file, and the arguments of ``load`` that read it.
        self.origin: tuple[LensSystem | None, dict[str, Any]] = None, {}
        self.data, self.choices = data, Choices().fresh(data.selected)

    @property
    def system(self) -> LensSystem:
        return self.data.selected

    @property
    def pair(self) -> tuple[str, str]:
        return checked_pair(self.system, self.choices.pair)

    @property
    def request(self) -> Request:
        return self.choices.request(self.system)

    def start(self, lane: str, label: str, work: Callable[[], Any], deliver: Any = None, **how: Any) -> None:
        """Run ``work``. Without ``deliver``, its result becomes the trait that the lane is named for."""
        self.worker.submit(Job(lane, label, work, deliver or (lambda made: setattr(self, lane, made)), **how))

    def drop(self, *results: str) -> None:
        self.worker.cancel(*results)
        if "fit" in results:
            self.worker.cancel("error bar")
        for name in results:
            setattr(self, name, None)

    def set_data(self, data: Analysis, choices: Choices | None = None, *, undoable: bool = True) -> None:
        """Show other data. The settings are ``choices``, or else the present ones as far as they suit."""
        choices = (choices or self.choices).suited_to(data.selected)
        # Data that cannot be measured at all are refused, and the earlier ones stay.
        choices.request(data.selected)
        if undoable:
            self.history.append((self.data, self.choices))
        self.worker.cancel("data")
        self.drop(*RESULTS)
        self.data, self.choices = data, choices
        self.measure()

    def undo(self) -> None:
        if not self.history:
            raise InputError("There is nothing to undo.")
        data, choices = self.history.pop()
        self.set_data(data, None if data.system is self.data.system else choices, undoable=False)

    def configure(self, settings: Mapping[str, Any]) -> None:
        old, new = self.choices, self.choices.updated(self.system, settings)
        self.choices = new
        if new.same_but(old) and (self.fit or "fit" in self.worker.jobs):
            return
        self.drop(*OF_THE_FIT)
        if not new.same_but(old, "pair"):
            self.drop("joint")
        if not new.same_but(old, METHODS[new.method].width):
            self.drop("validation", "widths")
        if (new.pair, new.delays, new.recipe) != (old.pair, old.delays, old.recipe):
            self.drop("comparison")
        self.measure()

    def measure(self) -> None:
        if self.joint and len(set(self.pair) & set(self.joint.images)) < 2:
            self.drop("joint")
        self.produce("fit", "Measuring", self.fit_to_be())

    def produce(self, lane: str, label: str, make: Callable[[], Estimate | JointEstimate]) -> None:
        """Put what ``make`` returns on screen, as the fit of the present data and settings."""
        data, choices = self.data, self.choices

        def work() -> tuple[Estimate | JointEstimate, Estimate, Reconstruction | None]:
            made = make()
            fit = made[self.pair] if isinstance(made, JointEstimate) else made
            return made, fit, None if fit.delay is None else fit.reconstruct()

        def show(outcome: tuple[Estimate | JointEstimate, Estimate, Reconstruction | None]) -> None:
            made, fit, view = outcome
            assert data is self.data and choices.same_but(self.choices, "pair")
            # Whatever else was on its way to the screen is older than this, but for an error bar of this fit.
            self.worker.cancel("fit", *["error bar"] * (lane == "joint"))
            self.drop("trial", "assessment")
            if isinstance(made, JointEstimate):
                self.joint = made
            if fit.pair != self.pair:
                self.fit = None
                self.measure()
                return
            self.fit, self.view = fit, view
            self.assess()

        self.start(lane, label, work, show)

    def assess(self) -> None:
        fit = self.fit
        self.assessment = fit.known_assessment
        if self.assessment is None:
            how = {"background": True, "pause": VERDICT_PAUSE}
            self.start("assessment", "Checking the delay", lambda: fit.assessment, **how)

    def fit_to_be(self) -> Callable[[], Estimate]:
        """For work that starts from the fit, and may be asked for before the fit has arrived."""
        fit, joint, request = self.fit, self.joint, self.request
        return lambda: fit or (joint[request.pair] if joint else run(request))
