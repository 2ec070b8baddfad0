"""A Gaussian process for the source, with microlensing marginalised: the modern descendant of PRH."""

from typing import Any

import numpy as np

from ..gp.covariance import Microlensing
from ..gp.judgement import judged
from ..gp.noise import cleaned
from ..gp.pair import search
from ..microlensing import MICROLENSING_SETTINGS, requested_kind
from ..photometry import offset_of, ratio_of
from ..problem import Problem
from ..settings import FLUX_RATIO
from .contract import Method, Scan


def scan(problem: Problem, flux_ratio: float | None = None, **options: Any) -> Scan:
    degree, scale = options.get("microlensing_degree"), options.get("microlensing_scale")
    microlensing = Microlensing(
        requested_kind(options.get("microlensing", "auto"), degree, scale), degree, scale
    )
    images, _ = cleaned([problem.first, problem.second])
    offset = None if flux_ratio is None else offset_of(flux_ratio)
    found = search(images, (problem.delays[0], problem.delays[-1]), microlensing, offset)
    best = judged(found.posterior, found.unrelated.score, lambda delay: True)
    cost = -2 * found.posterior.at(problem.delays)
    weight = np.exp((cost.min() - cost) / 2)
    ratio = flux_ratio or float(ratio_of(problem.second.value.mean() - problem.first.value.mean()))
    details = {"posterior": weight / weight.sum()}
    return Scan(cost, None, best.delay, best.error, ratio, details=details, assessment=best.assessment)


METHOD = Method(
    title="Gaussian process",
    section="not in the paper",
    summary="One random source seen twice, with microlensing marginalised; gives a posterior and an error bar.",
    cost_label="−2 ln posterior",
    settings=(FLUX_RATIO, *MICROLENSING_SETTINGS),
    scan=scan,
    recipes=("auto",),
)
