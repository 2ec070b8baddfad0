"""Whether a delay can be trusted, and why."""

from dataclasses import dataclass
from typing import Literal

Verdict = Literal["secure", "ambiguous", "none"]


@dataclass(frozen=True)
class Assessment:
    """A verdict, its reasons as plain sentences, and the rival delays in days, the strongest first."""

    verdict: Verdict
    reasons: tuple[str, ...] = ()
    rivals: tuple[float, ...] = ()
