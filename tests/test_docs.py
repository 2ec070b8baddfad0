"""The code in the manual runs with no observed data, and what it points to exists."""

import re

import pytest

from .manual import PAGES, ROOT, blocks, run_python


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page, text in PAGES.items() if blocks(text, "python")], ids=lambda page: page.name
)
def test_code_runs(page, tmp_path):
    run_python(PAGES[page], tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_paths_lead_somewhere(page):
    for target in re.findall(r"\]\((?!\w+:|#)([^)#\s]+)", re.sub(r"`[^`]*`", "", PAGES[page])):
        assert (page.parent / target).exists(), target
    for path in re.findall(r"`((?:tests|lensdelay_widgets|binder)/[\w./-]*)`", PAGES[page]):
        assert (ROOT / path).exists(), path


def test_the_readme_lists_every_page():
    readme, *others = PAGES
    assert [page for page in others if f"({page.relative_to(ROOT).as_posix()})" not in PAGES[readme]] == []
