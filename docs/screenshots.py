"""Remakes `page.png` and `bench.png`, the screenshots of the page, from the example's catalysts.

    python docs/screenshots.py

It needs the development tools (`make install`) and Chromium.
"""

import sys
import tempfile
from pathlib import Path

from httpx import Client
from playwright.sync_api import Page, expect, sync_playwright

# The page's tests already know how to start a service and sign in to it.
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from browser import CHROMIUM, press, rectangles, sign_in, submit
from helpers import CATALYSTS, YIELDS, read_csv, service, write_csv

IMAGES = Path(__file__).resolve().with_name("images")
WIDTH = 1100


def photograph_finished_run(page: Page, site: Client) -> None:
    run = submit(site, CATALYSTS, "simulated", name="Catalysts", measure_winners=True)
    sign_in(page, site, f"runs/{run}")
    expect(page.locator("h1 + .badge")).to_have_text("solved", timeout=30_000)
    search = page.get_by_label("Search the answers")
    search.fill("Ni")
    search.blur()
    page.evaluate("scrollTo(0, 0)")
    [title] = rectangles(page, "h1")
    [group] = rectangles(page, "#group")
    top = title["top"] - 16
    clip = {"x": 0, "y": top, "width": WIDTH, "height": group["bottom"] + 12 - top}
    page.screenshot(path=IMAGES / "page.png", full_page=True, clip=clip)


def photograph_bench(page: Page, site: Client, folder: Path) -> None:
    """A plate of 96 with three wells done, and a batch of five in which the second value is a typo."""
    wells = [f"{row}{column}" for row in "ABCDEFGH" for column in range(1, 13)]
    plate = folder / "plate.csv"
    write_csv(plate, [row | {"well": well} for row, well in zip(read_csv(CATALYSTS), wells, strict=False)])
    run = submit(site, plate, name="Catalysts")
    done = [query["item"] for query in site.post(f"/v1/runs/{run}/ask", json={"count": 3}).json()["queries"]]
    site.post(f"/v1/runs/{run}/tell", json={"values": {name: YIELDS[name] for name in done}})
    page.goto(f"{str(site.base_url).rstrip('/')}/#/runs/{run}/bench")
    page.get_by_label("Batch size").fill("5")
    press(page, "Take the next batch")
    expect(page.locator(".bench input").first).to_be_focused()
    first, second, *_ = page.locator(".bench b").all_inner_texts()
    page.keyboard.type(f"{YIELDS[first]}\n{10 * YIELDS[second]:g}\n")
    page.screenshot(path=IMAGES / "bench.png", full_page=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, service(folder) as site, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        page = browser.new_page(viewport={"width": WIDTH, "height": 900})
        photograph_finished_run(page, site)
        photograph_bench(page, site, Path(folder))


if __name__ == "__main__":
    main()
