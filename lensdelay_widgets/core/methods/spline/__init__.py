"""The free-knot spline of Tewes, Courbin & Meylan (2013), with a blind search and no setting to tune.

``fitting`` searches for the delays, ``knots`` chooses and moves the knots, and ``regression`` solves one fit.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...base.arrays import FloatArray
from ...contract import JointModel, Method, Model, Problem, Scan
from ...data import LightCurve, mean_ratio, ratio_of
from ...models.arrivals import joint_scans
from ...models.microlensing import MICROLENSING_SETTINGS, Microlensing
from ...models.minimum import best_position
from ...settings import FLUX_RATIO, Setting
from .fitting import Lens
from .regression import Knots

KNOT_SPACING = Setting(
    "knot_spacing",
    float,
    None,
    "Mean time between the knots of the source; chosen from the data if not given",
    unit="d",
    range=(1e-4, 1e5),
    recipes=("auto",),
)


class _Splines:
    """The fitted source and extrinsic terms, in magnitudes, at times on the observers' clock."""

    def __init__(self, lens: Lens, arrivals: FloatArray, knots: Knots) -> None:
        self.lens, self.arrivals, self.knots = lens, arrivals, knots
        self._source, extrinsic = lens.regression.solved(knots, lens.times(arrivals))
        counts = [lens.shapes(image, np.zeros(1)).shape[1] for image in range(len(arrivals))]
        self._extrinsic = np.split(extrinsic, np.cumsum(counts)[:-1])

    def source(self, time: FloatArray) -> FloatArray:
        """Return the source as the first image would show it with no microlensing."""
        source_time = time - self.lens.middle + self.arrivals.mean()
        return self.lens.levels[0] + self.knots.curve(self._source, source_time)

    def extrinsic(self, image: int, time: FloatArray) -> FloatArray:
        """Return what an image adds to the source: its offset and its microlensing."""
        offset = self.lens.levels[image] - self.lens.levels[0]
        return offset + self.lens.shapes(image, time) @ self._extrinsic[image]

    def flux_ratio(self) -> FloatArray:
        """Return the second image's flux over the first's, at the second's epochs."""
        time = self.lens.curves[1].time
        return ratio_of(self.extrinsic(1, time) - self.extrinsic(0, time - self.arrivals[1]))


def _lens(curves: Sequence[LightCurve], settings: Mapping[str, Any]) -> Lens:
    return Lens.of(
        curves, settings.get(KNOT_SPACING.name), Microlensing.of(settings), settings.get("flux_ratio")
    )


def _solved(curves: Sequence[LightCurve], arrivals: FloatArray, settings: Mapping[str, Any]) -> _Splines:
    """Fit the splines at these arrivals, with the best microlensing and with free knots."""
    lens = _lens(curves, settings).with_best_microlensing(arrivals)
    return _Splines(lens, arrivals, lens.free_knots(arrivals))


def scan(problem: Problem, **settings: Any) -> Scan:
    lens = _lens((problem.first, problem.second), settings)
    cost = lens.cost_curve(problem)
    best = best_position(problem, cost)
    arrivals = np.array([0, problem.delays[best]])
    lens = lens.with_best_microlensing(arrivals)
    # A minimum at the edge of the range stays there, to be seen for what it is.
    if 0 < best < len(cost) - 1:
        arrivals[1] = np.clip(lens.best_near(arrivals)[1], problem.delays[0], problem.delays[-1])
    return Scan(
        cost - cost[best],
        delay=float(arrivals[1]),
        flux_ratio=mean_ratio(_Splines(lens, arrivals, lens.even_knots(arrivals)).flux_ratio()),
        chosen={KNOT_SPACING.name: lens.spacing},
        details={"microlensing": str(lens.options[1][lens.choice].term)},
    )


def model(problem: Problem, delay: float, **settings: Any) -> Model:
    solved = _solved((problem.first, problem.second), np.array([0, delay]), settings)
    lens, knots = solved.lens, solved.knots
    moved = np.count_nonzero(knots.times != lens.even_knots(solved.arrivals).times)
    return Model(
        solved.flux_ratio(),
        lambda time: solved.source(time) + solved.extrinsic(0, time),
        parameters=lambda: lens.regression.parameters(knots, lens.times(solved.arrivals)) + int(moved),
    )


def joint(
    curves: Mapping[str, LightCurve], delays: FloatArray, **settings: Any
) -> dict[tuple[str, str], Scan]:
    images = list(curves.values())
    lens = _lens(images, settings)
    chosen = {KNOT_SPACING.name: lens.spacing}
    scans = joint_scans(
        curves,
        delays,
        lambda problem: _lens((problem.first, problem.second), settings | chosen).cost_curve(problem),
        lambda start: lens.with_best_microlensing(start).best_near(start),
        lambda arrivals: joint_model(images, arrivals, **settings | chosen),
    )
    return {pair: replace(scan, chosen=chosen) for pair, scan in scans.items()}


def joint_model(curves: Sequence[LightCurve], arrivals: FloatArray, **settings: Any) -> JointModel:
    solved = _solved(curves, arrivals, settings)
    held = {**settings, KNOT_SPACING.name: solved.lens.spacing}
    return JointModel(
        solved.source,
        [solved.extrinsic(image, curve.time) for image, curve in enumerate(curves)],
        lambda altered: replace(_lens(altered, held), choice=solved.lens.choice).best_near(arrivals),
    )


METHOD = Method(
    title="Free-knot spline",
    section="not in the paper",
    summary="A spline with movable knots for the source, and slower ones for the microlensing.",
    cost_label="Cost",
    settings=(KNOT_SPACING, FLUX_RATIO, *MICROLENSING_SETTINGS),
    scan=scan,
    model=model,
    joint=joint,
    recipes=("auto",),
    joint_model=joint_model,
    citation="M. Tewes, F. Courbin and G. Meylan (2013), A&A 553, A120",
)
