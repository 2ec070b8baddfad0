"""The delay, its error and its verdict, from a posterior and the evidence that the images are related."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ..assessment import Assessment
from .posterior import Peak, Posterior

# ln of the Bayes factor over "unrelated" below which there is no delay, and above which one can be secure.
RELATED, SURELY_RELATED = 2.0, 5.0
# A delay is wrong if it is this many errors out, and secure only if that is less probable than this.
WRONG_SIGMAS, MAX_RISK = 4.0, 0.01
MAX_RIVALS = 4


@dataclass(frozen=True)
class Judgement:
    delay: float
    error: float
    evidence: float
    risk: float
    assessment: Assessment


def judged(posterior: Posterior, unrelated: float, usable: Callable[[float], bool]) -> Judgement:
    peaks = posterior.peaks()
    main = next((peak for peak in peaks if usable(peak.delay)), peaks[0])
    evidence = posterior.evidence - unrelated
    risk = posterior.beyond(main.delay, WRONG_SIGMAS * main.width)
    rivals = tuple(p.delay for p in peaks if p is not main and p.mass > 1e-3)[:MAX_RIVALS]
    if evidence < RELATED:
        verdict = Assessment("none", ("The images may be unrelated.",))
    elif not posterior.limits[0] < main.top < posterior.limits[1]:
        verdict = Assessment("none", ("The best fit is at the edge of the range.",))
    elif risk > MAX_RISK or evidence < SURELY_RELATED:
        verdict = Assessment("ambiguous", ("A rival is nearly as good.",), rivals)
    else:
        verdict = Assessment("secure", ("No rival comes close.",))
    return Judgement(round(main.delay, 9), main.width, evidence, risk, verdict)
