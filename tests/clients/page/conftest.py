"""Real Chromium, at the page of a real talk."""

import re
import shutil
from pathlib import Path

import pytest

from tests.support.rig import until

AXE = Path(__file__).parents[3] / "node_modules/axe-core/axe.min.js"


@pytest.fixture(scope="module")
def chromium():
    if not shutil.which("chromium"):
        pytest.skip("chromium is not installed.")
    from playwright.sync_api import sync_playwright

    flags = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        yield browser
        browser.close()


def address_of(process):
    return until(lambda: re.search(r"http://\S+", "".join(process.lines) + process.log), "the page's address")[0]


@pytest.fixture
def visit(chromium, stack, monkeypatch):
    """Opens the address that a process prints. The page must log no error."""
    errors = []
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)

    def visit(process, size=(1920, 1080)):
        page = chromium.new_page(viewport=dict(zip(("width", "height"), size, strict=True)))
        stack.callback(page.close)
        page.set_default_timeout(60_000)
        page.on("pageerror", errors.append)
        page.goto(address_of(process))
        return page

    yield visit
    assert errors == []


def option(page, name):
    """An option on a board that is ready for input."""
    page.wait_for_selector(".cell.chosen", state="detached")
    found = page.locator(f'#board:not([hidden]) .cell[data-name="{name}"]')
    found.wait_for()
    return found


def violations(page):
    """What axe-core finds, at level AAA."""
    if not AXE.exists():
        pytest.skip("axe-core is not installed. Run: npm install")
    page.evaluate(AXE.read_text())
    found = page.evaluate("axe.run({rules: {'color-contrast-enhanced': {enabled: true}}})")
    return [(each["id"], each["nodes"][0]["html"][:120]) for each in found["violations"]]
