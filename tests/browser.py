"""A report in a real browser, which is used as a reader would use it."""

import io
import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from helpers import require
from matplotlib.image import imread

import sweep

_FLAGS = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"]


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    require(path := shutil.which("chromium"), "Chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_FLAGS)
        yield browser
        browser.close()


class Report:
    def __init__(self, browser, source, width=1200, **options):
        sweep.report(source, "report.html")
        context = browser.new_context(viewport={"width": width, "height": 900}, **options)
        self.page, self.errors, self.requests = context.new_page(), [], []
        self.page.set_default_timeout(20_000)
        self.page.on("pageerror", lambda error: self.errors.append(error.stack))
        self.page.on("console", lambda x: x.type == "error" and self.errors.append(x.text))
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.goto(Path("report.html").resolve().as_uri())

    def text(self, selector="body"):
        return " ".join(self.page.inner_text(selector).split())

    def texts(self, selector):
        return self.page.locator(selector).all_text_contents()

    def choose(self, **labels):
        for menu, label in labels.items():
            self.page.select_option(f"#{menu}", label=label)

    def chosen(self, menu):
        return self.texts(f"#{menu} option:checked")[0]

    def slider(self, name):
        return self.page.get_by_role("slider", name=name, exact=True)

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def focus(self):
        return self.page.evaluate("document.activeElement.id")

    def rows(self, selector="tr"):
        cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
        return self.page.locator(selector).evaluate_all(cells)

    def cell(self):
        return dict(row for row in self.rows("#cell tr") if len(row) == 2)

    def box(self, selector):
        return self.page.locator(selector).first.bounding_box()

    def ticks(self, side):
        """The place in the window of each label along x or y."""
        self.page.locator("#map").scroll_into_view_if_needed()
        labels = self.page.locator(f"#axes .tick.{side}").all()
        return {x.text_content(): middle(x.bounding_box())["xy".index(side)] for x in labels}

    def place(self, x, y):
        """Where a point lies in the window, as read from the ticks of two linear axes."""
        places = []
        for side, value in zip("xy", (x, y), strict=True):
            ticks = self.ticks(side)
            line = np.polyfit([*map(float, ticks)], [*ticks.values()], 1)
            places.append(float(np.polyval(line, value)))
        return places

    def colours(self, x, y, radius=0):
        """The colours on the screen around a place."""
        clip = {"x": x - radius, "y": y - radius, "width": 2 * radius + 1, "height": 2 * radius + 1}
        pixels = imread(io.BytesIO(self.page.screenshot(clip=clip)))[..., :3].reshape(-1, 3)
        return {"#{:02X}{:02X}{:02X}".format(*x) for x in (255 * pixels).round().astype(int)}


def middle(box):
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
