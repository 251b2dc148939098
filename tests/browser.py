"""Driving the page in a real browser. `conftest.py` offers the fixtures to every test."""

import os
import shutil
from pathlib import Path

import pytest
from helpers import ROOT, TOKEN, read_csv, service

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
AXE = ROOT / ".venv" / "node_modules" / "axe-core" / "axe.min.js"
MARKUP = '</script><img src=x onerror="document.title=1">'
WIDTHS = (375, 768, 1280)

# The lowest contrast between a field's outline and what lies behind it. axe looks only at text.
LEAST_CONTRAST = """() => {
  const luminance = (colour) => colour.match(/[\\d.]+/g).slice(0, 3)
    .map((level) => level / 255)
    .map((level) => (level <= 0.04045 ? level / 12.92 : ((level + 0.055) / 1.055) ** 2.4))
    .reduce((sum, level, at) => sum + level * [0.2126, 0.7152, 0.0722][at], 0);
  const behind = (node) => {
    const colour = getComputedStyle(node).backgroundColor;
    return colour === "rgba(0, 0, 0, 0)" ? behind(node.parentElement) : colour;
  };
  const fields = document.querySelectorAll("input:not([type=checkbox], [type=radio]), select");
  return Math.min(21, ...[...fields].filter((field) => field.checkVisibility()).map((field) => {
    const both = [getComputedStyle(field).borderTopColor, behind(field.parentElement)].map(luminance);
    return (Math.max(...both) + 0.05) / (Math.min(...both) + 0.05);
  }));
}"""


def require(is_there, what):
    if not is_there:
        (pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip)(f"{what} is not installed")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A client of the service that serves the page."""
    with service(tmp_path_factory.mktemp("service")) as running:
        yield running


@pytest.fixture(scope="module")
def chromium():
    from playwright.sync_api import expect, sync_playwright

    require(CHROMIUM, "Chromium")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        yield browser
        browser.close()


@pytest.fixture
def page(chromium):
    """A tablet's window. Any script error, or request to elsewhere, fails the test."""
    context = chromium.new_context(
        viewport={"width": 768, "height": 1024}, permissions=["clipboard-read", "clipboard-write"]
    )
    faults = []
    local = ("http://127.0.0.1", "file:", "blob:", "data:")
    context.on("weberror", lambda error: faults.append(error.error))
    context.on("request", lambda request: request.url.startswith(local) or faults.append(request))
    yield context.new_page()
    context.close()
    assert not faults


def sign_in(page, site, address=""):
    page.goto(f"{str(site.base_url).rstrip('/')}/#/{address}")
    page.get_by_label("Token").fill(TOKEN)
    page.keyboard.press("Enter")


def submit(site, table, oracle="manual", question="goal=max", **settings):
    """Starts a run without the form, and returns its id."""
    found = site.post(f"/v1/tables?{question}", content=Path(table).read_bytes()).raise_for_status().json()
    body = {"instance": found["instance"], "values": found["values"], "oracle": oracle, "name": "Plate 7"}
    return site.post("/v1/runs", json=body | settings).raise_for_status().json()["run"]


def rectangles(page, selector):
    """The rectangle of each match, all measured in one step.

    Playwright's `bounding_box` finds an element and then measures it, and a live page may replace the
    element in between.
    """
    return page.evaluate(
        "selector => [...document.querySelectorAll(selector)].map((node) => node.getBoundingClientRect())",
        selector,
    )


def press(page, name):
    page.get_by_role("button", name=name).or_(page.get_by_role("link", name=name)).click()


def paste(page, text):
    page.evaluate("text => navigator.clipboard.writeText(text)", text)
    page.keyboard.press("ControlOrMeta+V")


def download(page, button):
    """The file's path. It has the name that the page gave it."""
    with page.expect_download() as event:
        page.get_by_role("button", name=button, exact=True).click()
    event.value.save_as(path := Path(event.value.suggested_filename).resolve())
    return path


def downloaded_answers(page):
    return read_csv(download(page, "Download answers"))


def check_looks(page, name):
    """Nothing overflows at any width, and axe finds no fault in the light or in the dark.

    With SCREENSHOTS set to a folder, a picture at each width is saved there.
    """
    require(AXE.exists(), "axe-core (see the Makefile)")
    page.evaluate(f"() => {{ if (!window.axe) {{ {AXE.read_text()} }} }}")
    before = page.viewport_size
    for width, scheme in zip(WIDTHS, ("light", "dark", "light"), strict=True):
        page.set_viewport_size({"width": width, "height": 900})
        page.emulate_media(color_scheme=scheme)
        if folder := os.environ.get("SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"{name}-{width}.png"), full_page=True)
        assert page.evaluate("() => document.documentElement.scrollWidth") <= width
        assert page.evaluate(LEAST_CONTRAST) >= 3
        # axe is spared the widest window, which has the layout of the second and the colours of the first.
        if width != WIDTHS[-1]:
            found = page.evaluate(
                "() => axe.run({ resultTypes: ['violations'] }).then((all) => all.violations)"
            )
            assert not [(each["id"], [node["html"][:150] for node in each["nodes"][:3]]) for each in found]
    page.set_viewport_size(before)
