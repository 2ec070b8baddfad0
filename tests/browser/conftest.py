import pytest

from . import driver
from .screen import Screen


def pytest_itemcollected(item):
    """One worker runs them all, so that they share one server and one browser."""
    item.add_marker(pytest.mark.browser)
    item.add_marker(pytest.mark.xdist_group("browser"))


@pytest.fixture(scope="package")
def browser():
    if not driver.find_chromium():
        pytest.skip("Chromium is not on PATH; LENSDELAY_CHROMIUM can name another browser")
    with driver.chromium() as browser:
        yield browser


@pytest.fixture(scope="package")
def server(browser, tmp_path_factory):
    with driver.jupyter(tmp_path_factory.mktemp("jupyter")) as server:
        yield server


@pytest.fixture
def page(browser):
    page = driver.new_page(browser)
    yield page
    page.context.close()


@pytest.fixture(scope="package")
def lab(browser, server):
    """The project's own notebook in JupyterLab. Starting it takes longer than most tests do."""
    page = driver.new_page(browser)
    driver.open_notebook(page, server)
    yield page
    driver.close_notebook(page)


@pytest.fixture
def explorer(lab):
    """A new Explorer, with its first result drawn."""
    screen = Screen(lab)
    screen.renew()
    yield screen
    if screen.cancel.is_visible():
        screen.cancel.dispatch_event("click")
