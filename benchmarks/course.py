"""The CPU time and peak memory of each notebook's kernel: ``python -m benchmarks.course``. Not on Windows."""

import tempfile

import nbformat
from nbclient import NotebookClient

from tests.course.lessons import LESSONS, read

PROBE = """
import resource, sys, time
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print(f"{time.process_time():5.1f} s {peak:5.0f} MB")
"""

if __name__ == "__main__":
    for lesson in LESSONS:
        notebook = read(lesson)
        notebook.cells.append(nbformat.v4.new_code_cell(PROBE))
        with tempfile.TemporaryDirectory() as folder:
            NotebookClient(notebook).execute(cwd=folder)
        print(f"{lesson.stem:26}", notebook.cells[-1].outputs[0].text.rstrip(), flush=True)
