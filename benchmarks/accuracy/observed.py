"""Blind searches on observed lenses."""

from collections import Counter

import numpy as np

import lensdelay_widgets as ld

from ..unchanged import DEFAULT_RANGE, answers
from .degraded import every_pair
from .lenses import blind_delays, published, system_named
from .report import Check, Report, shown, table

MULTIPLE = ("he0435", "rxj1131", "pg1115", "wfi2033", "des0408")


def _blind(method: str, *groups: str) -> tuple[int, int, int, str]:
    """How many core pairs there are, how many are right, how many of those are secure; and a table."""
    rows, core = [], []
    for known in published(*groups):
        fit = known.estimate(method)
        right = known.agrees(fit.delay, fit.error)
        rows.append((known, known.group, known.value, shown(fit), "yes" if right else "no", fit.verdict))
        if known.group == "core":
            core.append((right, right and fit.verdict == "secure"))
    header = ("Pair", "Set", "Published (d)", f"`{method}` (d)", "Right", "Verdict")
    return len(core), sum(right for right, _ in core), sum(secure for _, secure in core), table(header, rows)


def gp() -> Report:
    count, right, secure, details = _blind("gp", "core", "hard")
    name, measured = f"`gp`, blind, on the {count} core pairs", f"{right} right, {secure} secure"
    return Report([Check(name, "13 right, 12 secure", measured, right >= 13 and secure >= 12)], details)


def kernel() -> Report:
    _, right, secure, details = _blind("kernel-variable", "core")
    name, measured = "`kernel-variable`, blind, k by cross-validation", f"{right} right, {secure} secure"
    return Report([Check(name, "11 right", measured, right >= 11)], details)


def verdicts() -> Report:
    pairs = published("core", "hard")
    fits = {(known, method): known.estimate(method) for known in pairs for method in ld.METHODS}
    rows, blunders = [], []
    for method in ld.METHODS:
        right = {
            known for known in pairs if known.agrees(fits[known, method].delay, fits[known, method].error)
        }
        secure = {known for known in pairs if fits[known, method].verdict == "secure"}
        blunders += [f"`{method}` on {known}: {shown(fits[known, method])} d" for known in secure - right]
        rows.append((f"`{method}`", len(right), len(secure), len(secure - right)))
    details = table(("Method", f"Right, of {len(pairs)}", "Secure", "Wrong and secure"), rows)
    measured = f"{len(blunders)} in {len(fits)} fits"
    check = Check(
        "Any method, on core and hard pairs", "no wrong delay called secure", measured, not blunders
    )
    return Report([check], "\n\n".join([details, *sorted(blunders)]))


def joint(names: tuple[str, ...] = MULTIPLE) -> Report:
    rows, right = [], []
    for name in names:
        system = system_named(name)
        fits = ld.estimate_all(system, "gp", delays=blind_delays(system))
        for known in published("core", "extra"):
            if known.name == name:
                fit = fits[known.pair]
                right.append(known.agrees(fit.delay, fit.error))
                rows.append((known, known.value, shown(fit), "yes" if right[-1] else "no", fit.verdict))
    measured = f"{sum(right)} of {len(right)}"
    check = Check(
        f"Joint `gp` on {len(names)} lenses", "every core and extra pair right", measured, all(right)
    )
    return Report([check], table(("Pair", "Published (d)", "Joint `gp` (d)", "Right", "Verdict"), rows))


def priors() -> Report:
    """Every pair of every lens, fitted jointly over the default range, with more and more knowledge."""
    rng, counts = np.random.default_rng(0), Counter()
    pairs = list(every_pair())
    for name in dict.fromkeys(known.name for known in pairs):
        own = [known for known in pairs if known.name == name]
        predictions = {}
        for known in (known for known in own if known.pair[0] == own[0].pair[0]):
            error = max(0.3 * abs(known.delay), 1.0)
            predictions[known.pair] = rng.normal(known.delay, error), error
        knowledge = {
            "The default": ld.Prior(),
            "A confirmed lens": ld.Prior(lensed=0.99),
            "And a simulated model good to 30%": ld.Prior(lensed=0.99, delays=predictions),
        }
        for label, prior in knowledge.items():
            fits = ld.estimate_all(system_named(name), prior=prior)
            for known in own:
                fit = fits[known.pair]
                counts[label, "secure"] += fit.verdict == "secure"
                counts[label, "wrong"] += fit.verdict == "secure" and not known.agrees(fit.delay, fit.error)
    rows = [(label, counts[label, "secure"], counts[label, "wrong"]) for label in knowledge]
    _, secure, wrong = zip(*rows, strict=True)
    check = Check(
        f"Joint `gp` on all {len(pairs)} observed pairs",
        "63% secure, and 79% with a model; none wrong",
        f"{secure[0]} and {secure[-1]} secure; {max(wrong)} wrong",
        secure[0] >= 24 / 38 * len(pairs) and secure[-1] >= 30 / 38 * len(pairs) and not any(wrong),
    )
    return Report([check], table(("Prior", "Secure", "Of those, wrong"), rows))


def speed(revision: str = "55dca2f") -> Report:
    rows = [
        (now["label"], before["seconds"], now["seconds"]) for before, now in answers(revision, DEFAULT_RANGE)
    ]
    ratio = np.exp(np.mean([np.log(now / before) for _, before, now in rows]))
    name = f"The time of `gp` over the default range, against release {revision} (geometric mean)"
    cells = [(label, f"{now:.2f}", f"{now / before:.2f}") for label, before, now in rows]
    return Report(
        [Check(name, "at most 1.2", f"{ratio:.2f}", ratio <= 1.2)], table(("Lens", "Seconds", "Ratio"), cells)
    )
