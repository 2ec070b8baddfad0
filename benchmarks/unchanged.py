"""Show that a change moves no result and slows nothing: ``python -m benchmarks.unchanged REVISION``.

Every method measures the observed lenses, with the package as it was at REVISION and as it is now. Whatever
differs is printed, and then the CPU time of each kind of work. Each package runs on one thread in a process
of its own. They take turns, one fit at a time, so that both meet the same state of the machine.
"""

import argparse
import hashlib
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections import defaultdict
from contextlib import suppress
from functools import partial
from io import BytesIO
from pathlib import Path
from time import process_time

ROOT = Path(__file__).parents[1]
MICROLENSING = ({"microlensing": "none"}, {"microlensing_degree": 2}, {"microlensing_scale": 200})
# The paper's kernel fit, and the refits of an error bar, are slow beyond this many epochs.
SHORT = 200
# The package is the one in the working folder, and the benchmark is always this one.
SERVE = "import sys; sys.path.append(sys.argv[1]); from benchmarks.unchanged import serve; serve(sys.argv[2])"
DEFAULT_RANGE = "`gp` over the default range"


def work(ld):
    """Yield the kind and the label of each piece of work, and a function that does it."""
    for name, example in ld.examples().items():
        if example.simulated:
            continue
        yield "Reading the file", name, partial(ld.example, name)
        system = ld.example(name)
        yield (
            DEFAULT_RANGE,
            name,
            partial(ld.estimate if len(system.images) == 2 else ld.estimate_all, system),
        )
        reach = int(min(200, 0.6 * min(curve.span for curve in system.curves)))
        delays = range(701) if name.startswith("q0957") else range(-reach, reach + 1)
        for method in (method for method, entry in ld.METHODS.items() if entry.width):
            yield "The Tune view", f"{name} {method}", partial(tune_view, ld, system, method)
        for number, known in enumerate(example.published_delays):
            fit = partial(ld.estimate, system, pair=(known.first, known.second), delays=delays)
            label = f"{name} {known.first}→{known.second}"
            yield from pair_work(ld, fit, label, len(system.curves[0]) < SHORT, first=number == 0)
        if len(system.images) > 2:
            for method in (method for method, entry in ld.METHODS.items() if entry.joint):
                joint = partial(ld.estimate_all, system, method, delays=delays)
                yield f"Joint fit, `{method}`", f"{name} {method}", joint


def pair_work(ld, fit, pair, short, first):
    """Yield the fits of one pair by every method, beginning with the one whose verdict the others use."""
    for method, entry in sorted(ld.METHODS.items(), key=lambda item: not item[1].own_error):
        label = f"{pair} {method}"
        yield f"`{method}`", label, partial(fit, method)
        if "paper" in entry.recipes and (short or not entry.width):
            width = {entry.width: 3 if entry.width == "k" else 60} if entry.width else {}
            yield "The paper's recipe", label, partial(fit, method, recipe="paper", **width)
        if short and first:
            for setting in MICROLENSING:
                yield "Other microlensing", f"{label} {setting}", partial(fit, method, **setting)
            for kind in ("mock", "monte-carlo", "bootstrap"):
                error_bar = partial(ld.estimate_error, fit(method), kind, realisations=6)
                yield "Error bars", f"{label} {kind}", error_bar


def tune_view(ld, system, method):
    """Do what the panel does: the fit with its picture, the cross-validation, and the map of widths."""
    fit = ld.estimate(system, method)
    fit.reconstruct()
    ld.width_sensitivity(fit, ld.cross_validate(system, method).candidates)
    return fit


def checksum(*arrays):
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:8]


def described(ld, result):
    """Reduce curves, an estimate or a joint fit to plain values that show any change in them."""
    if isinstance(result, ld.LensSystem):
        return {image: checksum(curve.time, curve.value, curve.error) for image, curve in result.items()}
    if isinstance(result, ld.JointEstimate):
        return {"→".join(pair): described(ld, fit) for pair, fit in result.items()}
    names = ("delay", "error", "flux_ratio", "verdict", "rivals", "warnings")
    return {name: getattr(result, name) for name in names} | {"cost": checksum(result.cost)}


def serve(only):
    """Do the next piece of work for each line of input, and answer with a line of JSON.

    Work is left out unless the name of its kind holds the text ``only``.
    """
    import lensdelay_widgets as ld

    wanted = (piece for piece in work(ld) if only in piece[0])
    for _, (kind, label, do) in zip(sys.stdin, wanted, strict=False):
        start = process_time()
        result = {}
        # The paper's trimming may leave no points, and a fit with no delay has no error bar.
        with suppress(ld.InputError):
            result = described(ld, do())
        answer = {"kind": kind, "label": label, "result": result, "seconds": process_time() - start}
        print(json.dumps(answer), flush=True)


def server(checkout, only):
    if "LENSDELAY_DATA" not in os.environ:
        raise SystemExit("Set LENSDELAY_DATA to the folder with the observed light curves.")
    data = str(Path(os.environ["LENSDELAY_DATA"]).resolve())
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "LENSDELAY_DATA": data}
    command = [sys.executable, "-c", SERVE, ROOT, only]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, cwd=checkout, env=environment, stdin=pipe, stdout=pipe, text=True)


def next_answer(process):
    """Return None once the work is done."""
    print(file=process.stdin, flush=True)
    line = process.stdout.readline()
    if not line and process.wait():
        raise SystemExit("A fit failed: see the error above.")
    return json.loads(line) if line else None


def answers(revision, only=""):
    """Yield the revision's answer and the present one, for each piece of work."""
    archive = subprocess.check_output(["git", "archive", revision, "lensdelay_widgets"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            files.extractall(folder)
        with server(folder, only) as old, server(ROOT, only) as new:
            while True:
                before, now = next_answer(old), next_answer(new)
                if before is None or now is None:
                    return
                yield before, now


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revision")
    parser.add_argument(
        "--only", default="", metavar="TEXT", help="do only the kinds of work that are so named"
    )
    arguments = parser.parse_args()
    seconds = defaultdict(list)
    changed = 0
    for before, now in answers(arguments.revision, arguments.only):
        seconds[now["kind"]].append((before["seconds"], now["seconds"]))
        old, new = before["result"], now["result"]
        differences = [
            f"{key} {old.get(key)} → {new.get(key)}" for key in old | new if old.get(key) != new.get(key)
        ]
        if differences:
            changed += 1
            print(f"{now['kind']}, {now['label']}", *differences, sep="; ", flush=True)
    total = sum(map(len, seconds.values()))
    print(f"{total - changed} of {total} results are the same to the last bit.\n")

    seconds["All"] = [pair for pairs in seconds.values() for pair in pairs]
    print("| Work | Times | Before (s) | Now (s) | Ratio | Each, now (s) |\n|---|--:|--:|--:|--:|--:|")
    for kind, pairs in seconds.items():
        before, now = zip(*pairs, strict=True)
        totals = f"{sum(before):.1f} | {sum(now):.1f} | {sum(now) / sum(before):.2f}"
        print(f"| {kind} | {len(pairs)} | {totals} | {min(now):.2g}–{max(now):.2g} |")
    return bool(changed)


if __name__ == "__main__":
    sys.exit(main())
