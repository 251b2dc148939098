"""A run's page, and the one-file report that shows the same."""

from pathlib import Path

import pytest
from browser import MARKUP, check_looks, download, downloaded_answers, press, rectangles, sign_in, submit
from helpers import CATALYSTS, YIELDS, best_catalysts, cli, read_csv, write_csv
from playwright.sync_api import expect
from screens import make

from orchestrator import Instance, report, solve_sync

LONG = "CC(C)(C)c1cc(C(C)(C)C)c(P(C2CCCCC2)C2CCCCC2)c(-c2c(OC)cccc2OC)c1.O=C([O-])[O-].[Cs+].[Cs+]"


def shown(page, column):
    return page.locator(f".answers tbody td:nth-child({column})").all_inner_texts()


def open_report(page, result):
    page.goto(report(result, "report.html").resolve().as_uri())


@pytest.fixture(scope="module")
def proven_run(site):
    return submit(site, CATALYSTS, "simulated", measure_winners=True)


@pytest.fixture
def proof(page, site, proven_run):
    """Opens the page of a finished proof of the example. Returns the winner of each group."""
    sign_in(page, site, f"runs/{proven_run}")
    expect(page.locator("h1 + .badge")).to_have_text("solved")
    return {group: winner for group, [winner] in best_catalysts().items()}


def test_the_answers_come_first_and_can_be_sorted_searched_and_opened(page, proof):
    expect(page.locator("h2").first).to_have_text("Answers")
    press(page, "Value")
    press(page, "Value")
    values = shown(page, 3)
    while page.get_by_role("button", name="Next").first.is_enabled():
        page.get_by_role("button", name="Next").first.click()
        values += shown(page, 3)
    assert list(map(float, values)) == sorted((YIELDS[name] for name in proof.values()), reverse=True)
    winner = proof["Ni complexes"]
    page.get_by_label("Search the answers").fill(winner.lower())
    assert sorted(shown(page, 1)) == sorted(group for group in proof if proof[group] == winner)
    press(page, "Ni complexes")
    expect(page.locator("#group")).to_be_focused()
    expect(page.locator("tr.winner")).to_contain_text(winner)
    expect(page.locator("#group")).to_contain_text("Not measured: it cannot win")
    page.get_by_label("Search the answers").fill("")
    check_looks(page, "proof")


def test_a_proof_is_told_in_plain_words(page, proof):
    page.get_by_label("Search the answers").fill("Ni complexes")
    expect(page.locator("#group h2")).to_contain_text("Ni complexes")
    expect(page.get_by_text("up to 8 at once")).to_be_visible()
    text = page.inner_text("main").lower()
    assert not any(word in text for word in ("oracle", "floor", "quer", "strategy"))


def test_all_items_can_be_downloaded(page, proof):
    assert len(read_csv(download(page, "All items"))) == len(YIELDS)


def test_the_list_shows_runs_by_name(page, site):
    submit(site, CATALYSTS, "replay", name=LONG)
    submit(site, CATALYSTS, name=MARKUP)
    sign_in(page, site)
    expect(page.locator(".runs a").nth(1)).to_have_text(LONG)
    check_looks(page, "list")
    press(page, MARKUP)
    expect(page.locator("h1")).to_have_text(MARKUP)


def test_doubt_is_shown_before_any_answer_and_names_the_pages_buttons(page, site):
    write_csv("t.csv", [row | {"value": float(row["value"]) + 1000} for row in read_csv(CATALYSTS)])
    sign_in(page, site, f"runs/{submit(site, 't.csv', 'replay')}")
    cause = page.get_by_text("The likely cause is an offset")
    expect(cause).to_contain_text("with “Start a new run from this one”")
    expect(page.get_by_role("link", name="Start a new run from this one")).to_be_visible()
    check_looks(page, "refuted")
    press(page, "Trust the bounds")
    expect(page.locator("h1 + .badge")).to_have_text("doubtful")
    expect(page.locator("#doubt")).to_be_visible()
    [doubt] = rectangles(page, "#doubt")
    [answers] = rectangles(page, "#answers")
    assert doubt["bottom"] <= answers["top"]
    assert "proven" not in shown(page, 4)
    expect(page.locator("#group")).to_contain_text("Doubtful:")


def test_a_screening_shows_its_curve_and_goes_on_to_a_new_target(page, site):
    write_csv("t.csv", make(100, goal="max").rows())
    sign_in(page, site, f"runs/{submit(site, 't.csv', 'replay', accuracy=0.9)}")
    expect(page.locator("h1 + .badge")).to_have_text("screened")
    expect(page.locator("#screening .curve circle")).to_be_visible()
    assert set(shown(page, 4)) == {"screened"}
    assert "proven" not in page.inner_text("main").lower()
    page.get_by_text("Change a setting").click()
    check_looks(page, "screening")
    page.get_by_label("Share of groups right (%)").fill("97")
    press(page, "Go on to this share")
    expect(page.get_by_text("On average at least 97%")).to_be_visible()


def test_the_report_that_the_page_gives_has_the_same_answers_to_download(page, site):
    sign_in(page, site, f"runs/{submit(site, CATALYSTS, 'replay', budget=30)}")
    expect(page.locator("h1 + .badge")).to_have_text("budget")
    answers = downloaded_answers(page)
    assert {row["status"] for row in answers} == {"proven", "open"}
    page.goto(download(page, "Report").as_uri())
    assert downloaded_answers(page) == answers
    expect(page.get_by_text("This is a trial")).to_be_visible()


def test_a_report_stands_alone_keeps_text_as_text_and_draws_only_what_is_shown(page):
    rows = [
        {
            "id": f"{MARKUP}{at}",
            "lower": at,
            "upper": at + 3,
            "value": at + 1.5,
            "groups": f"{MARKUP}|constructor|__proto__|g{at // 10}",
        }
        for at in range(10_000)
    ]
    write_csv("t.csv", rows)
    cli("run", "t.csv", "--oracle", "replay", "--budget", 300, "--dir", "run", code=3)
    cli("report", "run", "--out", "report.html")
    page.goto(Path("report.html").resolve().as_uri())
    expect(page.locator("#group h2")).to_have_text(f"Group {MARKUP}")
    for name in ("constructor", "__proto__"):
        page.get_by_label("Search the answers").fill(name)
        expect(page.locator("#group h2")).to_have_text(f"Group {name}")
    assert page.locator("img").count() == 0
    assert page.locator("*").count() < 2000


def test_the_report_of_an_estimate_without_a_directory_says_so(page):
    open_report(page, make(3).solve())
    expect(page.locator("h1 + .badge")).to_have_text("estimate")
    expect(page.locator("#group")).to_contain_text("Estimate:")
    assert set(shown(page, 4)) == {"estimated"}


def test_a_wild_value_does_not_flatten_the_picture_and_long_ids_stay_whole(page, recwarn):
    items = [{"id": f"{LONG}-{at}", "lower": 10 * at, "upper": 10 * at + 45} for at in range(4)]
    values = dict(zip((item["id"] for item in items), (1e6, 30, 40, 50), strict=True))
    instance = Instance(items=items, groups={LONG: list(values)})
    open_report(page, solve_sync(instance, lambda query: values[query.item.id], strategy="exhaustive"))
    width = rectangles(page, ".picture td > svg")[0]["width"]
    assert min(bar["width"] for bar in rectangles(page, ".interval")) > width / 2
    expect(page.locator("tr.outside .arrow")).to_have_count(1)
    check_looks(page, "long")
    page.set_viewport_size({"width": 375, "height": 800})
    assert rectangles(page, ".picture td")[0]["width"] > 200


def test_a_wild_value_does_not_flatten_a_screenings_picture(page):
    screen = make(1, sizes=(5, 5))
    screen.values["g0.3"] += 1e6
    open_report(page, screen.solve())
    places = [float(dot.get_attribute("cx")[:-1]) for dot in page.locator(".picture circle").all()]
    assert (len(places), min(places), max(places)) == (4, 0, 100)
