"""How long a person waits for the page, in Chromium, with a small table and with a large one.

python benchmarks/page.py LARGE.csv

The table needs bounds and a `value` column. The baseline is examples/catalysts.csv, in the same run.
"""

import csv
import os
import re
import secrets
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Page, expect, sync_playwright

SMALL = Path(__file__).parent.parent / "examples" / "catalysts.csv"
TOKEN = secrets.token_hex()
REPEATS = 3


def use_the_page(page: Page, url: str, table: Path, seconds: dict[str, list[float]]) -> None:
    @contextmanager
    def timed(step: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        seconds[step].append(time.perf_counter() - started)

    def press(name: str) -> None:
        page.get_by_role("button", name=name).or_(page.get_by_role("link", name=name)).click()

    def wait_for(condition: str) -> None:
        # Unlike `expect`, which backs off, this looks at every frame.
        page.wait_for_function(f"() => {condition}")

    with table.open(newline="") as file:
        truth = {row["id"]: row["value"] for row in csv.DictReader(file)}
    page.goto(f"{url}/#/new")
    with timed("read the table"):
        page.get_by_label("Spreadsheet", exact=True).set_input_files(table)
        wait_for("/items/.test(document.querySelector('#contents').textContent)")
    page.get_by_label("Use the table's values").uncheck()
    with timed("forecast"):
        page.get_by_label("The lowest of each group").check()
        wait_for("document.querySelector('#forecast table')")
    with timed("start"):
        press("Start the run")
        wait_for("document.querySelector('.answers td')")
    press("Open the bench")
    page.get_by_label("Batch size").fill("24")
    with timed("take 24"):
        press("Take the next batch")
        wait_for("document.querySelector('.bench input')")
    page.keyboard.type("".join(f"{truth[name]}\n" for name in page.locator(".bench b").all_inner_texts()))
    with timed("save them"):
        press("Save values")
        wait_for("document.querySelector('dialog, #saved td')")
        if page.get_by_role("dialog").count():
            press("Save as typed")
            wait_for("document.querySelector('#saved td')")
    with timed("open the run"):
        press("Back to the run")
        wait_for("document.querySelector('.answers td')")
    with timed("sort the answers"):
        press("Winner")
        wait_for("document.querySelector('[aria-sort]')")


def main(large: Path) -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        command = [sys.executable, "-m", "orchestrator", "serve", "--dir", folder, "--port", "0"]
        environment = os.environ | {"ORCHESTRATOR_TOKEN": TOKEN}
        with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as server:
            try:
                url = re.search(r"http\S+", server.stderr.readline())[0]
                page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
                page.set_default_timeout(120_000)
                page.goto(url)
                page.get_by_label("Token").fill(TOKEN)
                page.keyboard.press("Enter")
                expect(page.get_by_text("Start a run")).to_be_visible()
                times = {table: defaultdict(list) for table in (SMALL, large)}
                for _ in range(REPEATS):
                    for table, seconds in times.items():
                        use_the_page(page, url, table, seconds)
            finally:
                server.terminate()
    print(f"| step | {SMALL.stem} | {large.stem} | ratio |\n|---|---|---|---|")
    for step in times[SMALL]:
        small, big = (statistics.median(times[table][step]) for table in (SMALL, large))
        print(f"| {step} | {small:.2f} s | {big:.2f} s | {big / small:.1f} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
