"""Check the delays, error bars and verdicts against observed lenses and simulations; print Markdown.

The observed curves and published_delays.csv are read from the folder that LENSDELAY_DATA names, and the rest
from tdc1/, campaigns/ and rubin/ beside it. The pycs3 and spline parts need the benchmark extra. Exits
with 1 if a floor is missed.
"""

import argparse
import sys
from time import process_time

from threadpoolctl import threadpool_limits

from . import (
    campaigns,
    challenge,
    degraded,
    observed,
    peer,
    probability,
    quads,
    scaling,
    simulated,
    systematics,
)
from .report import table

PARTS = {
    "gp": observed.gp,
    "kernel": observed.kernel,
    "verdicts": observed.verdicts,
    "joint": observed.joint,
    "priors": observed.priors,
    "speed": observed.speed,
    "probability": probability.probability,
    "covariance": quads.covariance,
    "robustness": quads.robustness,
    "campaigns": campaigns.campaigns,
    "systematics": systematics.systematics,
    "bands": systematics.bands,
    "tdc1": challenge.tdc1,
    "unrelated": simulated.unrelated,
    "coverage": simulated.coverage,
    "pycs3": peer.pycs3,
    "scaling": scaling.scaling,
    "spline": peer.spline,
    "cuts": degraded.cuts,
    "strangers": degraded.strangers,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="part", help=f"any of {', '.join(PARTS)}; by default all")
    parts = parser.parse_args().parts or list(PARTS)
    if unknown := [part for part in parts if part not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}")

    rows = []
    for part in parts:
        start = process_time()
        with threadpool_limits(1):
            report = PARTS[part]()
        print(f"## {part} ({process_time() - start:.0f} CPU-s)\n\n{report.details}\n", flush=True)
        rows += [(part, check) for check in report.checks]
    print("## Summary\n")
    cells = [
        (f"`{part}`", c.name, c.floor, c.measured + ("" if c.met else " **(missed)**")) for part, c in rows
    ]
    print(table(("Part", "Check", "Floor", "Measured"), cells))
    return int(not all(check.met for _, check in rows))


if __name__ == "__main__":
    sys.exit(main())
