"""Opening the dashboard in a browser, and what every page must pass at both sizes."""

import os
from contextlib import closing, contextmanager
from decimal import Decimal
from pathlib import Path

from axe_playwright_python.sync_playwright import Axe

DESK, PHONE = {"width": 1400, "height": 900}, {"width": 360, "height": 740}
_AXE = Axe().axe_script
_SERIOUS = """async () => (await axe.run({resultTypes: ["violations"]})).violations
    .filter(each => ["serious", "critical"].includes(each.impact))
    .map(each => `${each.id}: ${each.nodes[0].html} ${each.nodes[0].failureSummary}`)"""
_CUT = """() => [document.documentElement, ...document.querySelectorAll("body *")]
    .filter(each => each.scrollWidth > each.clientWidth + 1 && each.clientWidth && !each.matches("input, svg *"))
    .filter(each => each === document.documentElement || getComputedStyle(each).overflowX !== "visible")
    .map(each => each.outerHTML.slice(0, 200))"""
_HIDDEN = """() => [...document.querySelectorAll(".rows :is(tbody, tfoot) :is(th, td)")]
    .filter(each => each.textContent.trim() && !each.getClientRects().length).map(each => each.outerHTML)"""


@contextmanager
def opened(browser, viewer, path="/"):
    """A page that must report no error, policy violation included, and ask nothing of any other site."""
    address, faults = str(viewer.base_url), []
    with closing(browser.new_page(base_url=address, viewport=DESK)) as page:
        page.on("pageerror", faults.append)
        page.on("console", lambda message: faults.append(message.text))
        page.on("request", lambda request: request.url.startswith(address) or faults.append(request.url))
        page.goto(path)
        yield page
    assert faults == []


def serious_violations(page):
    if not page.evaluate("'axe' in window"):
        page.evaluate(_AXE)
    return page.evaluate(_SERIOUS)


def check_page(page, name, axe_at=(DESK,)):
    """On a phone in the dark, and at a desk, nothing is cut off or hidden. Axe is slow, so it runs where asked."""
    page.evaluate(
        "document.querySelectorAll('#flows details:first-of-type').forEach(each => each.open = true)"
    )
    for size, scheme in ((PHONE, "dark"), (DESK, "light")):
        page.set_viewport_size(size)
        page.emulate_media(color_scheme=scheme)
        if folder := os.environ.get("SWAPOVER_TEST_PICTURES"):
            page.screenshot(path=Path(folder, f"{name}-{size['width']}.png"), full_page=True)
        faults = [*page.evaluate(_CUT), *page.evaluate(_HIDDEN)]
        faults += serious_violations(page) if size in axe_at else ()
        assert not faults, f"{name}, {size['width']} wide: {faults}"


def cells(rows):
    return rows.evaluate_all("rows => rows.map(row => [...row.cells].map(cell => cell.textContent.trim()))")


def amount(text):
    """The first figure in what a page shows."""
    return Decimal(text.split()[0].replace(",", "").replace("\N{MINUS SIGN}", "-"))
