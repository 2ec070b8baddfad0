"""A panel in a real browser, used as a person would use it."""

import re

from playwright.sync_api import expect

from .driver import run_cell

# A canvas exists, blank, before its first frame. This is 0 until it has dark pixels, then a hash of them.
PICTURE = """canvas => {
    if (!canvas.width) return 0;
    const pixels = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data;
    let hash = 0;
    for (let i = 0; i < pixels.length; i += 4)
        if (pixels[i + 3] && pixels[i] < 128) hash = (hash * 31 + i) % 1000000007 + 1;
    return hash;
}"""


# Whatever sticks out of the panel, or out of its own box, other than by scrolling.
CLIPPED = """root => [
    ...root.querySelectorAll('button, select, input, canvas, .widget-label, .widget-html-content')]
    .filter(part => part.offsetParent && !part.closest('.ld-columns, .jupyter-matplotlib-toolbar'))
    .filter(part => !part.matches('.ld-unlabelled > label'))
    .filter(part => part.getBoundingClientRect().right > root.getBoundingClientRect().right + 1
        || (!part.matches('select, input') && part.scrollWidth > part.clientWidth + 1))
    .map(part => part.outerHTML.slice(0, 200))"""
ENTER = """(box, text) => {
    box.value = text;
    for (const kind of ['input', 'change']) box.dispatchEvent(new Event(kind, {bubbles: true}));
}"""
TABS = {
    "1 Data": "DataLoader",
    "2 Measure": "MethodPicker",
    "3 Tune": "CVExplorer",
    "4 Compare": "Comparison",
    "5 Save": "Saver",
    "Gaps and noise": "Simulator",
    "Plan a campaign": "CampaignPlanner",
}


class Screen:
    def __init__(self, page):
        self.page, self.root = page, page.locator(".ld-root").first
        self.answer, self.error = self.root.locator(".ld-delay"), self.root.locator(".ld-error")
        self.canvas = self.root.locator(".ld-plot canvas:first-child:visible")
        self.cancel = self.root.locator(".ld-cancel")

    def renew(self):
        """Run the notebook's first cell again, and wait for the new panel."""
        self.root.evaluate("root => root.classList.add('replaced')")
        run_cell(self.page, 0)
        self.page.locator(".ld-root:not(.replaced)").wait_for()
        self.painted()

    def says(self, text):
        """Wait for ``text``, but not if an error comes instead."""
        words = self.root.get_by_text(re.compile(re.escape(text)) if isinstance(text, str) else text)
        expect(words.or_(self.error).filter(visible=True).first).to_be_visible()
        assert self.error.is_hidden(), self.error.inner_text()

    def error_bar(self):
        self.press("Error bar")
        self.says(re.compile(r" by [\d.]+ ± "))
        return self.settle()

    def field(self, name):
        return self.root.locator(f".ld-field-{name}:visible")

    def press(self, label):
        self.root.get_by_role("button", name=re.compile(rf"^\W*{re.escape(label)}\s*$")).click()

    def turn_to(self, tab):
        self.press(tab)
        expect(self.root.locator(f".ld-{TABS[tab]}")).to_be_visible()
        if tab != "5 Save":
            self.painted()

    def catch_up(self):
        """Once a tab has turned, the kernel has dealt with all that was done before."""
        self.turn_to("1 Data")
        self.turn_to("2 Measure")

    def choose(self, name, label):
        self.field(name).locator("select").select_option(label=label)

    def type(self, name, *values):
        for index, value in enumerate(values):
            box = self.field(name).locator("input[type=number], input[type=text]").nth(index)
            # In one step, since a value that the data have chosen may arrive in the box at any moment.
            box.evaluate(ENTER, str(value))

    def upload(self, files, field="upload"):
        with self.page.expect_file_chooser() as chooser:
            self.field(field).get_by_role("button").click()
        chooser.value.set_files(files)

    def drag(self, start, end):
        """Between two points of the canvas, in fractions from its top left."""
        self.canvas.scroll_into_view_if_needed()
        box = self.canvas.bounding_box()
        start, end = ((box["x"] + x * box["width"], box["y"] + y * box["height"]) for x, y in (start, end))
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=4)
        self.page.mouse.up()

    def painted(self, unlike=0):
        """Wait for a picture on the canvas other than ``unlike``, and return it."""
        script = f"([canvas, old]) => {{ const now = ({PICTURE})(canvas); return now !== old && now }}"
        found = self.page.wait_for_function(script, arg=[self.canvas.element_handle(), unlike], polling=100)
        return found.json_value()

    def delay(self):
        """Wait for a verdict, and read the delay and its error off the page."""
        expect(self.answer).to_have_text(re.compile("secure|ambiguous|reliable"))
        words, delay, error = re.search(
            r"(lags|leads) \S+ by ([\d.]+)(?: ± ([\d.]+))?", self.answer.inner_text()
        ).groups()
        return float(delay) * (1 if words == "lags" else -1), error and float(error)

    def settle(self):
        expect(self.cancel).to_be_hidden()
        return self.delay()
