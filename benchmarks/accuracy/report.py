"""What a part of the benchmark hands back."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import lensdelay_widgets as ld


@dataclass(frozen=True)
class Check:
    name: str
    floor: str
    measured: str
    met: bool


@dataclass(frozen=True)
class Report:
    checks: Sequence[Check]
    details: str


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]])


def shown(fit: ld.Estimate) -> str:
    if fit.delay is None:
        return "–"
    return f"{fit.delay:.1f}" + ("" if fit.error is None else f" ± {fit.error:.1f}")
