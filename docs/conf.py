"""Sphinx's settings. It reads the checkout from its top, so that a link works both there and on the site."""

import re
import shutil

from lensdelay_widgets import __version__ as release  # noqa: F401

project = "lensdelay_widgets"
copyright = "the lensdelay_widgets contributors"
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]

root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**"]
exclude_patterns = [".*", "build"]
myst_heading_anchors = 3
smartquotes = False

autodoc_default_options = {"members": True}
autodoc_member_order = "groupwise"
autodoc_typehints = "none"
add_module_names = False
toc_object_entries_show_parents = "hide"
numpydoc_show_class_members = False

html_theme = "furo"
html_title = project


def add_contents(app, name, source):
    """The README's table of pages is the site's contents too."""
    if name == root_doc:
        pages = re.findall(r"(?m)^\| \[.+?\]\((.+?)\.md\)", source[0])
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", *pages, "```"])


def add_index(app, failure):
    if not failure:
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


def setup(app):
    app.connect("build-finished", add_index)
    app.connect("source-read", add_contents)
