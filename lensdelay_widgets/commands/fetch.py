"""``lensdelay fetch``: download the observed examples."""

import argparse

HELP = "download the observed example light curves"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="NAME", help="the examples to download; by default all")
    parser.add_argument("--list", action="store_true", help="list the examples, and download nothing")


def run(arguments: argparse.Namespace) -> int:
    from tqdm import tqdm

    from ..io.catalogue import CATALOGUE, data_folder
    from ..io.downloads import fetch

    if arguments.list:
        for name, entry in CATALOGUE.items():
            state = "here" if entry.path.is_file() else "not fetched"
            print(f"{name:18} {state:12} {entry.title}; {entry.citation}")
        print(f"The files are kept in {data_folder()}")
        return 0
    with tqdm(
        total=1.0, desc="Fetching", bar_format="{l_bar}{bar}| {elapsed}", disable=None, leave=False
    ) as bar:
        paths = fetch(arguments.names or None, progress=lambda done: bar.update(done - bar.n))
    for name, path in paths.items():
        print(f"{name}: {path}\n  cite {CATALOGUE[name].citation}")
    if not paths:
        print("Simulated examples need no download.")
    return 0
