"""The page, in a real browser."""

import os
import shutil
from pathlib import Path

import pytest
from helpers import CATALYSTS, TOKEN, YIELDS, best_catalysts, cli, read_csv, service, write_csv
from playwright.sync_api import expect, sync_playwright
from races import Noisy
from screens import make

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
MARKUP = '</script><img src=x onerror="document.title=1">'
pytestmark = pytest.mark.skipif(
    not CHROMIUM and not os.environ.get("REQUIRE_BROWSER"),
    reason="Chromium is not on the PATH, so the page is not tested",
)
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with service(tmp_path_factory.mktemp("service")) as running:
        yield running


@pytest.fixture
def page():
    """A tablet's window. Any script error, or request to elsewhere, fails the test."""
    assert CHROMIUM
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        page, faults = browser.new_page(viewport={"width": 768, "height": 1024}), []
        page.on("pageerror", faults.append)
        page.on(
            "request",
            lambda request: (
                request.url.startswith(("http://127.0.0.1", "file:", "blob:", "data:"))
                or faults.append(request)
            ),
        )
        yield page
        browser.close()
    assert not faults


def start(page, client, table, oracle, **fields):
    page.goto(str(client.base_url))
    for token in ("wrong", TOKEN):
        page.get_by_label("Token").fill(token)
        page.keyboard.press("Enter")
        expect(page.get_by_text("not right" if token == "wrong" else "Start a run")).to_be_visible()
    page.locator("[name=file]").set_input_files(table)
    page.locator("[name=goal]").select_option("max")
    page.locator("[name=oracle]").select_option(oracle)
    for name, text in fields.items():
        page.locator(f"[name={name}]").fill(text)
    page.get_by_role("button", name="Start").click()


def fits(page):
    return page.evaluate("() => document.documentElement.scrollWidth <= innerWidth")


def test_a_run_from_a_spreadsheet_to_its_answers(page, client):
    start(page, client, CATALYSTS, "simulated")
    expect(page.locator("h1 + .badge")).to_have_text("solved")
    page.get_by_label("Find a group").fill("Ni comp")
    (winner,) = best_catalysts()["Ni complexes"]
    expect(page.locator("tr.winner")).to_contain_text(winner)
    expect(page.locator("#group")).to_contain_text("spared: it cannot win")
    expect(page.get_by_text("up to 8 at once")).to_be_visible()
    assert fits(page)
    with page.expect_download() as download:
        page.get_by_role("button", name="Download answers").click()
    assert f"Ni complexes,proven,1,{winner}" in Path(download.value.path()).read_text()


def test_doubt_is_shown_before_any_answer(page, client):
    write_csv("t.csv", [row | {"value": float(row["value"]) + 1000} for row in read_csv(CATALYSTS)])
    start(page, client, "t.csv", "replay")
    expect(page.get_by_text("The likely cause is an offset")).to_be_visible()
    page.get_by_role("button", name="Trust the bounds").click()
    expect(page.locator("h1 + .badge")).to_have_text("doubtful")
    expect(page.locator("#doubt")).to_be_visible()
    expect(page.locator("#group")).to_contain_text("Doubtful:")
    expect(page.get_by_text("t.csv · Run")).to_be_visible()


def test_a_faulty_spreadsheet_is_explained(page, client):
    Path("t.csv").write_text("id,lower,upper\na,5,1\n")
    start(page, client, "t.csv", "manual")
    expect(page.get_by_text("t.csv, row 2, column lower")).to_be_visible()


def test_the_bench_works_by_keyboard_and_warns_of_a_value_outside_its_bounds(page, client):
    start(page, client, CATALYSTS, "manual")
    page.get_by_role("button", name="Open the bench").click()
    expect(page.get_by_role("button", name="Take the next batch")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator(".bench tbody tr")).to_have_count(8)
    names, keys = page.locator(".bench b").all_inner_texts(), page.keyboard
    run = "/v1/runs/" + page.url.split("/")[-2]
    keys.type("999\n")
    expect(page.get_by_text("Outside its bounds").first).to_be_visible()
    page.get_by_role("button", name="Save values").press("Enter")
    expect(page.get_by_role("checkbox")).to_be_focused()
    assert not client.get(run).json()["queries"]
    assert fits(page)
    keys.type(" \n" + "".join(f"{YIELDS[name]}\n".replace(".", ",") for name in names[1:]) + "\n")
    expect(page.get_by_role("status")).to_contain_text("Saved 8")
    told = {query["item"]: query["value"] for query in client.get(run).json()["queries"]}
    assert told == {name: YIELDS[name] for name in names} | {names[0]: 999}
    page.get_by_text("Back to the run").click()
    expect(page.locator("#troubles")).to_contain_text("999 is outside")
    page.get_by_label("Item", exact=True).fill(names[0])
    page.get_by_label("Right value").fill(str(YIELDS[names[0]]))
    keys.press("Enter")
    expect(page.locator("#troubles")).to_contain_text("corrected from 999")


def test_a_result_beyond_the_range_goes_from_the_bench_to_the_answer(page, client):
    Path("t.csv").write_text("id,lower,upper\na,0,100\nb,0,100\nc,0,40\n")
    start(page, client, "t.csv", "manual")
    page.get_by_role("button", name="Open the bench").click()
    page.get_by_role("button", name="Take the next batch").click()
    page.get_by_label("Value of a").fill("≥ 62,5")
    page.get_by_label("Value of b").fill("3")
    page.get_by_role("button", name="Save values").click()
    expect(page.get_by_role("status")).to_contain_text("Every group is proven")
    page.get_by_text("Back to the run").click()
    expect(page.locator("tr.winner")).to_contain_text(">62.5 · measured, and beyond the range")
    expect(page.get_by_text("it cannot win even at its best")).to_be_visible()


def test_a_report_stands_alone_keeps_text_as_text_and_draws_only_what_is_shown(page):
    rows = [
        {
            "id": f"{MARKUP}{at}",
            "lower": at,
            "upper": at + 3,
            "value": at + 1.5,
            "groups": f"{MARKUP}|constructor|g{at // 10}",
        }
        for at in range(10_000)
    ]
    write_csv("t.csv", rows)
    cli("run", "t.csv", "--oracle", "replay", "--budget", 300, "--dir", "run", code=3)
    cli("report", "run", "--out", "report.html")
    page.goto(Path("report.html").resolve().as_uri())
    expect(page.locator("#group h2")).to_have_text(MARKUP)
    page.get_by_label("Find a group").fill("constructor")
    expect(page.locator("#group h2")).to_have_text("constructor")
    assert page.locator("img").count() == 0
    assert page.locator("*").count() < 2000
    assert fits(page)


def test_a_screening_from_the_form_to_its_curve_and_a_new_target(page, client):
    write_csv("t.csv", make(100, goal="max").rows())
    start(page, client, "t.csv", "replay")
    expect(page.get_by_text("the items have no bounds")).to_be_visible()
    page.get_by_label("Accuracy, to screen").fill("0.9")
    page.get_by_role("button", name="Start").click()
    expect(page.locator("h1 + .badge")).to_have_text("screened")
    expect(page.locator("#screening .curve circle")).to_be_visible()
    expect(page.locator("#group")).to_contain_text("Screened:")
    assert "proven" not in page.inner_text("main").lower() and fits(page)
    page.get_by_label("Accuracy").fill("0.97")
    page.get_by_role("button", name="Go on at this accuracy").click()
    expect(page.get_by_text("On average at least 97%")).to_be_visible()


def test_the_bench_and_past_groups_serve_a_screening(page, client):
    write_csv("t.csv", (screen := make(5)).rows())
    write_csv("past.csv", make(30, seed=1, slope=-40).rows())
    start(page, client, "t.csv", "manual")
    expect(page.get_by_text("say what kind of answer you want")).to_be_visible()
    page.get_by_label("Accuracy, to screen").fill("0.9")
    page.get_by_label("Past groups").set_input_files("past.csv")
    page.get_by_role("button", name="Start").click()
    expect(page.locator("#misgiving")).to_contain_text("worse than chance")
    page.get_by_role("button", name="Open the bench").click()
    page.get_by_role("button", name="Take the next batch").click()
    expect(page.locator(".bench tbody tr").first).to_contain_text("predicted")
    page.locator(".bench input.short").first.fill(
        str(screen.values[page.locator(".bench b").first.inner_text()])
    )
    page.get_by_role("button", name="Save values").click()
    expect(page.get_by_text("Saved 1.")).to_contain_text("groups are screened")


def test_the_report_of_an_estimate_says_so(page):
    make(3).solve(directory="run")
    cli("report", "run", "--out", "report.html")
    page.goto(Path("report.html").resolve().as_uri())
    expect(page.locator("h1 + .badge")).to_have_text("estimate")
    expect(page.locator("#group")).to_contain_text("Estimate:")


def test_a_race_at_the_bench_to_a_higher_limit_and_a_corrected_reading(page, client):
    write_csv("table.csv", [{"id": name} for name in ("a", "b", MARKUP)])
    noisy = Noisy({"a": 5, "b": 4.9, MARKUP: -50}, 0.3)
    start(page, client, "table.csv", "manual", confidence="0.95", tolerance="5%", max_readings="3")
    page.get_by_role("button", name="Open the bench").click()
    page.get_by_label("Batch size").fill("9")
    page.get_by_role("button", name="Take the next batch").click()
    for name in noisy.truth:
        for number in (1, 2, 3):
            page.get_by_label(f"Value of {name}, reading {number}").fill(f"{noisy.read(name, number):.2f}")
    page.get_by_role("button", name="Save values").click()
    expect(page.get_by_text("Saved 9.")).to_be_visible()
    page.get_by_role("link", name="Back to the run").click()
    expect(page.locator("h1 + .badge")).to_have_text("inconclusive")
    expect(page.locator("#group tr", has_text="still in the race")).to_have_count(2)
    expect(page.locator("#group tr", has_text=MARKUP)).to_contain_text("out after 3 readings")
    expect(page.locator("#group circle.reading")).to_have_count(9)
    assert "rove" not in page.locator("main").inner_text() and fits(page)
    page.get_by_label("Most readings an item").fill("50")
    page.keyboard.press("Enter")
    expect(page.locator("h1 + .badge")).to_have_text("waiting")
    for label, text in (("Item", "a"), ("Reading", "2"), ("Right value", "5.25")):
        page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Enter")
    expect(page.locator("#troubles tr", has_text="a, reading 2")).to_contain_text("to 5.25")
