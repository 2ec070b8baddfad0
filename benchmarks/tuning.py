"""The speed of tuning, against an earlier revision in the same run: ``python -m benchmarks.tuning b2b62cf``.

Each piece of work runs once, on one thread, in a process of its own, so that nothing is remembered from
another. The observed curves are read from the folder that LENSDELAY_DATA names.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
from time import process_time

from .unchanged import ROOT, checked_out, data_folder

KERNELS = {"kernel-fixed": "omega", "kernel-variable": "k"}
# In spacings between epochs, and none a default candidate.
NEW_WIDTHS = 1.2, 2.7, 6.5, 15, 40
PAPER = {
    "Glendama, k = 3, 300 to 500 d": {"k": 3, "delays": range(300, 501)},
    "Glendama, k = 3, 0 to 700 d": {"k": 3, "delays": range(701)},
    "Glendama, k = 3, default delays": {"k": 3},
    "Glendama, k cross-validated, 300 to 500 d": {"delays": range(300, 501)},
}
SECTION_7 = "§7's 1,101 widths at 143 epochs"
# The package is the one in the working folder, and the benchmark is always this one.
CHILD = "import sys; sys.path.append(sys.argv[1]); from benchmarks.tuning import child; child(*sys.argv[2:])"


def tune_view(ld, name, method):
    """As the panel does it: the fit with its picture, the scores, and the map."""
    system = ld.example(name)
    yield
    fit = ld.estimate(system, method)
    fit.reconstruct()
    ld.width_sensitivity(fit, ld.cross_validate(system, method).candidates)
    yield fit.delay


def new_widths(ld, name):
    import numpy as np

    system = ld.example(name)
    spacings = np.diff(system.curves[0].time)
    spacing = spacings[spacings < 45].mean()
    yield
    for multiple in NEW_WIDTHS:
        ld.estimate(system, "kernel-fixed", omega=multiple * spacing).reconstruct()
    yield None


def paper(ld, case):
    system = ld.simulate.radio_stand_in("6cm") if case == SECTION_7 else ld.example("q0957-glendama")
    yield
    if case == SECTION_7:
        asked = {"candidates": range(100, 1201), "delays": range(300, 501), "flux_ratio": 1 / 1.43}
        yield ld.estimate(system, "kernel-fixed", recipe="paper", **asked).delay
    else:
        yield ld.estimate(system, "kernel-variable", recipe="paper", **PAPER[case]).delay


def child(work, *arguments):
    import lensdelay_widgets as ld

    ld.estimate(ld.example(), "kernel-fixed", omega=1000, delays=range(400, 601)).reconstruct()
    steps = globals()[work](ld, *arguments)
    next(steps)
    start = process_time()
    delay = next(steps)
    print(
        json.dumps([process_time() - start, delay, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3])
    )


def measured(folder, *work):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "LENSDELAY_DATA": data_folder()}
    command = [sys.executable, "-c", CHILD, ROOT, *work]
    return json.loads(subprocess.check_output(command, cwd=folder, env=environment))


def cases():
    import lensdelay_widgets as ld
    from lensdelay_widgets.core.data.sampling import seasons

    observed = (name for name, example in ld.examples().items() if not example.simulated)
    names = [name for name in observed if len(seasons(ld.example(name).curves[0].time)) > 1]
    return {
        "view": [
            (f"Tune view, {name}, {KERNELS[one]}", "tune_view", name, one)
            for name in names
            for one in KERNELS
        ],
        "width": [(f"Five new widths, {name}", "new_widths", name) for name in names],
        "paper": [(case, "paper", case) for case in (*PAPER, SECTION_7)],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revision")
    parser.add_argument("parts", nargs="*", help="any of view, width and paper; by default all")
    arguments, every = parser.parse_args(), cases()
    print(
        "| Work | Before (s) | Now (s) | Times faster | Delay before, now (d) | Peak (MB) |\n"
        + "|---" * 6
        + "|"
    )
    with tempfile.TemporaryDirectory() as folder:
        checked_out(arguments.revision, folder)
        for label, *work in (case for part in arguments.parts or every for case in every[part]):
            (before, was, _), (now, delay, peak) = measured(folder, *work), measured(ROOT, *work)
            delays = "" if was is None else f"{was:g}, {delay:g}"
            print(
                f"| {label} | {before:.2f} | {now:.2f} | {before / now:.1f} | {delays} | {peak:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
