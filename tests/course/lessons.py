"""Finding the course's notebooks, and the code inside them."""

import re
from pathlib import Path

import nbformat

ROOT = Path(__file__).parents[2]
LESSONS = sorted((ROOT / "notebooks").glob("[0-9][0-9]-*.ipynb"))


def read(path):
    return nbformat.read(path, 4)


def cells(path, kind):
    return [cell for cell in read(path).cells if cell.cell_type == kind]


def tagged(path, tag):
    [cell] = (cell for cell in cells(path, "code") if tag in cell.metadata.get("tags", ()))
    return cell.source


def setup(path):
    """The first code cell, which is all that a solution may depend on."""
    return cells(path, "code")[0].source


def solutions(path):
    folded = (cell.source for cell in cells(path, "markdown") if cell.source.startswith("<details>"))
    return ["".join(re.findall(r"```python\n(.*?)```", text, re.S)) for text in folded]
