"""Redraw the notebooks' stored pictures: ``python -m tests.course.refresh [NUMBER ...]``.

They are run without the observed light curves, which must not be committed even as pictures.
"""

import base64
import io
import os
import sys
import tempfile

import nbformat
from nbclient import NotebookClient
from PIL import Image

from .lessons import LESSONS, read

WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"
PALETTE = 64


def refresh(path):
    notebook = read(path)
    metadata = dict(notebook.metadata)
    with tempfile.TemporaryDirectory() as empty:
        client = NotebookClient(
            notebook, store_widget_state=False, record_timing=False, coalesce_streams=True
        )
        client.execute(cwd=empty, env=os.environ | {"LENSDELAY_DATA": empty})
    notebook.metadata = nbformat.from_dict(metadata)
    for cell in notebook.cells:
        # A panel that kept its cell waiting leaves an empty line behind.
        for notice in [one for one in cell.get("outputs", ()) if one.get("data") == {"text/plain": ""}]:
            cell.outputs.remove(notice)
        for output in cell.get("outputs", ()):
            data = output.get("data", {})
            # Without its kernel a widget reads "model not found", and hides the picture.
            data.pop(WIDGET_VIEW, None)
            if "image/png" in data:
                data["image/png"] = shrunk(data["image/png"])
    nbformat.write(notebook, path)


def shrunk(encoded):
    picture = Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGB")
    file = io.BytesIO()
    picture.quantize(PALETTE, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        file, "PNG", optimize=True
    )
    return base64.b64encode(file.getvalue()).decode()


if __name__ == "__main__":
    for lesson in LESSONS:
        if not sys.argv[1:] or int(lesson.name[:2]) in map(int, sys.argv[1:]):
            refresh(lesson)
            print(f"{lesson.name}: {lesson.stat().st_size / 1000:.0f} kB", flush=True)
