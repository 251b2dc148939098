"""The bench, where typing must never be lost or misplaced."""

from pathlib import Path

import pytest
from browser import MARKUP, check_looks, download, paste, press, sign_in, submit
from helpers import read_csv, write_csv
from playwright.sync_api import expect
from races import Noisy

WELLS = ["A1", "B2", "C3", "H12"]


class Bench:
    """A run by hand, open at its first batch."""

    def __init__(self, page, site, table, size=8, **settings):
        self.page = page
        self.site = site
        self.run = submit(site, table, **settings)
        sign_in(page, site, f"runs/{self.run}/bench")
        expect(page.get_by_role("button", name="Take the next batch")).to_be_focused()
        page.get_by_label("Batch size").fill(str(size))
        page.keyboard.press("Enter")
        self.boxes = page.locator(".bench input")
        expect(self.boxes.first).to_be_focused()
        self.names = page.locator(".bench b").all_inner_texts()

    def expect_typed(self, *texts):
        expect(self.boxes).to_have_count(len(texts))
        for at, text in enumerate(texts):
            expect(self.boxes.nth(at)).to_have_value(text)

    def saved(self):
        result = self.site.get(f"/v1/runs/{self.run}").json()
        return {query["item"]: query["value"] for query in result["queries"] + result["censored"]}

    def save(self, count):
        press(self.page, "Save values")
        expect(self.page.get_by_text(f"Saved {count}.")).to_be_visible()


@pytest.fixture
def bench(page, site):
    """Four items that are all needed, each in a well."""
    write_csv(
        "t.csv",
        [{"id": f"cat-{at}", "lower": 0, "upper": 100, "well": well} for at, well in enumerate(WELLS)],
    )
    found = Bench(page, site, "t.csv", strategy="exhaustive")
    assert found.names == ["cat-0", "cat-1", "cat-2", "cat-3"]
    return found


def test_a_pasted_column_fills_downwards_and_a_blank_keeps_its_place(page, bench):
    bench.boxes.nth(1).focus()
    paste(page, "1,5\r\n\r\n>90\r\n")
    bench.expect_typed("", "1,5", "", ">90")
    check_looks(page, "bench")
    bench.save(2)
    assert bench.saved() == {"cat-1": 1.5, "cat-3": ">90"}


def test_a_column_that_does_not_fit_fills_nothing(page, bench):
    paste(page, "0\n1\n2\n3\n4")
    expect(page.get_by_text("Nothing was pasted: there are 5 lines, and room for 4")).to_be_visible()
    bench.expect_typed("", "", "", "")


def test_a_word_at_the_top_of_a_column_is_asked_about(page, bench):
    paste(page, "Yield (%)\n2\n3")
    press(page, "It is a header")
    bench.expect_typed("2", "3", "", "")
    press(page, "Undo")
    paste(page, "n.d.\n2\n3")
    press(page, "It is the result of cat-0")
    bench.expect_typed("n.d.", "2", "3", "")
    press(page, "Save values")
    expect(page.get_by_text("First mend or empty the box of cat-0")).to_be_visible()
    assert not bench.saved()


def test_two_pasted_columns_go_by_id_or_by_well(page, bench):
    paste(page, "Sample\tYield\ncat-3\t4\nb02\t2\nblank\t0.1\ncat-0\t1\n")
    bench.expect_typed("1", "2", "", "4")
    expect(page.locator("#filled")).to_contain_text("not in this batch: blank")


def test_a_paste_asks_before_it_replaces_typing_and_can_be_undone(page, bench):
    page.keyboard.type("7")
    paste(page, "1\n2")
    bench.expect_typed("7", "2", "", "")
    press(page, "Replace them")
    bench.expect_typed("1", "2", "", "")
    press(page, "Undo")
    bench.expect_typed("7", "2", "", "")


def test_typing_outlasts_a_reload_and_a_look_at_the_run(page, bench):
    page.keyboard.type("11\n2")
    page.reload()
    bench.expect_typed("11", "2", "", "")
    press(page, "Back to the run")
    expect(page.get_by_text("Not saved yet: 2 values")).to_be_visible()
    press(page, "Open the bench")
    bench.expect_typed("11", "2", "", "")
    bench.save(2)
    page.reload()
    bench.expect_typed("", "")
    assert not page.evaluate("localStorage.length")


def test_typing_outlasts_a_save_that_fails(page, bench):
    page.keyboard.type("11")
    page.route("**/tell", lambda route: route.abort(), times=1)
    press(page, "Save values")
    expect(page.get_by_text("The service does not answer")).to_be_visible()
    bench.save(1)
    assert bench.saved() == {"cat-0": 11}


def test_typing_for_an_item_that_someone_else_has_saved_is_shown_and_not_dropped(page, site, bench):
    page.keyboard.type("11\n22")
    site.post(f"/v1/runs/{bench.run}/tell", json={"values": {"cat-0": 12}})
    press(page, "Save values")
    expect(page.locator("#overtaken")).to_contain_text("You typed 11 for cat-0, but 12 is saved")
    bench.save(1)
    press(page, "Use 11")
    press(page, "Change it to 11")
    expect(page.locator("#overtaken")).to_be_empty()
    assert bench.saved() == {"cat-0": 11, "cat-1": 22}


def test_a_value_outside_its_bounds_swallows_none_of_the_next_and_is_asked_about_on_saving(page, bench):
    page.keyboard.type("780\n2\n3\n4\n\n")
    expect(page.get_by_role("dialog")).to_contain_text("cat-0: 780. Outside its bounds, 0 to 100")
    check_looks(page, "typo")
    page.keyboard.press("Enter")  # A stray Enter saves nothing.
    expect(bench.boxes.first).to_be_focused()
    bench.expect_typed("780", "2", "3", "4")
    assert not bench.saved()
    press(page, "Save values")
    press(page, "Save as typed")
    expect(page.locator("#saved")).to_contain_text("Outside its bounds")
    assert bench.saved() == {"cat-0": 780, "cat-1": 2, "cat-2": 3, "cat-3": 4}


def test_without_bounds_a_value_far_from_the_others_is_asked_about(page, site):
    write_csv("t.csv", [{"id": f"i{at}", "prediction": at, "groups": at % 2} for at in range(20)])
    Bench(page, site, "t.csv", accuracy=0.9)
    page.keyboard.type("55\n71\n602\n64\n48\n80\n")
    press(page, "Save values")
    expect(page.get_by_role("dialog").get_by_role("listitem")).to_contain_text(
        "602. Far from the other values"
    )


def test_saved_values_stay_in_sight_and_a_correction_says_what_it_would_do(page, bench):
    page.keyboard.type("77\n80\n3\nfailed\n\n")
    expect(page.locator("#saved tbody b")).to_have_text(["3", "80", "77", "failed"])
    press(page, "Correct cat-0")
    page.keyboard.type("780\n")
    expect(page.get_by_role("dialog")).to_contain_text("Outside its bounds, 0 to 100. Is it a typo?")
    expect(page.get_by_role("dialog")).to_contain_text("It becomes the best value so far in all")
    page.keyboard.press("Enter")
    expect(page.get_by_label("Right value of cat-0")).to_be_focused()
    assert bench.saved()["cat-0"] == 77
    page.get_by_label("Right value of cat-0").fill("78")
    check_looks(page, "correction")
    press(page, "Review")
    press(page, "Change it to 78")
    expect(page.get_by_text("Corrected cat-0 from 77 to 78")).to_be_visible()
    assert bench.saved() == {"cat-0": 78, "cat-1": 80, "cat-2": 3}


def test_the_batch_is_downloaded_filled_in_and_uploaded_to_be_proofread(page, bench):
    path = download(page, "Download the batch")
    assert path.name == "Plate 7 batch.csv"
    write_csv(path, [row | {"value": 10 + int(row["id"][-1])} for row in reversed(read_csv(path))])
    page.get_by_label("Filled batch").set_input_files(path)
    bench.expect_typed("10", "11", "12", "13")
    assert not bench.saved()


def test_a_pasted_plate_goes_to_its_wells_and_the_plate_is_drawn(page, bench):
    expect(page.locator(".plate circle")).to_have_count(96)
    expect(page.locator(".plate circle.awaited")).to_have_text(
        [f"{well}: cat-{at}" for at, well in enumerate(WELLS)]
    )
    paste(page, "\t1\t2\t3\nA\t5\t\t\nB\t\t6\t\nC\t\t\t7\n")
    bench.expect_typed("5", "6", "7", "")
    page.keyboard.type("4")
    page.locator(".plate circle.awaited").click(delay=50)
    page.keyboard.type("8")
    bench.expect_typed("4", "6", "7", "8")


def held(page, route):
    """Holds the next request to this route. Returns a function that lets it go on."""
    requests = []
    page.route(route, lambda request: requests.append(request), times=1)

    def release():
        while not requests:
            page.wait_for_timeout(10)
        requests[0].continue_()

    return release


def test_a_slow_paste_does_not_disturb_someone_who_types(page, bench):
    release = held(page, "**/batches?*")
    paste(page, "\t1\t2\t3\nA\t5\t\t\nB\t\t6\t\nC\t\t\t7\n")
    bench.boxes.nth(1).focus()
    page.keyboard.type("62")
    release()
    expect(page.locator("#filled")).to_contain_text("Kept as typed")
    page.keyboard.type(".5")
    bench.expect_typed("5", "62.5", "7", "")


def test_a_slow_save_does_not_split_a_number_between_two_items(page, bench):
    release = held(page, "**/tell")
    page.keyboard.type("1\n2")
    press(page, "Save values")
    bench.boxes.nth(1).press("End")
    page.keyboard.type("3")
    release()
    expect(page.get_by_text("Saved 2.")).to_be_visible()
    page.keyboard.type(".5\n")
    bench.expect_typed("", "")
    expect(page.locator("#overtaken")).to_contain_text("You typed 23.5 for cat-1, but 2 is saved")


def test_two_tabs_do_not_lose_each_others_typing(page, site, bench):
    sign_in(other := page.context.new_page(), site, f"runs/{bench.run}/bench")
    expect(other.get_by_label("Value of cat-0")).to_be_visible()
    bench.boxes.first.fill("11")
    other.get_by_label("Value of cat-0").fill("99")
    press(other, "Save values")
    expect(other.get_by_text("Saved 1.")).to_be_visible()
    page.reload()
    expect(page.locator("#overtaken")).to_contain_text("You typed 11 for cat-0, but 99 is saved")


def test_a_name_that_is_another_items_well_needs_a_header(page, site):
    write_csv("t.csv", [{"id": f"C{at}", "lower": 0, "upper": 9, "well": f"C{3 - at}"} for at in (1, 2)])
    bench = Bench(page, site, "t.csv", strategy="exhaustive")
    paste(page, "C1\t1\nC2\t2")
    expect(page.get_by_text("C1 is one item's name and another's well")).to_be_visible()
    paste(page, "Well\tYield\nC1\t1\nC2\t2")
    bench.expect_typed("2", "1")


def test_a_races_saved_readings_are_not_pasted_in_again_as_new_ones(page, site):
    write_csv("t.csv", [{"id": "a"}, {"id": "b"}])
    bench = Bench(page, site, "t.csv", 4, question="tolerance=0.1", confidence=0.95)
    paste(page, "a\t1.1\nb\t2.2")
    bench.save(2)
    paste(page, "a\t1.1\nb\t2.2")
    expect(page.locator("#filled")).to_contain_text("0 values filled in")
    paste(page, "a\t1.1\nb\t2.2\na\t1.3\nb\t2.4")
    expect(page.get_by_label("Value of a, reading 2")).to_have_value("1.3")
    expect(page.get_by_label("Value of b, reading 2")).to_have_value("2.4")


def test_the_printed_batch_has_the_runs_name_and_no_buttons(page, bench):
    page.emulate_media(media="print")
    printed = page.inner_text("body")
    assert all(text in printed for text in ("Plate 7", bench.run, *bench.names))
    assert not page.get_by_role("button").count()


def test_a_result_beyond_the_range_goes_from_the_bench_to_the_answer(page, site):
    Path("t.csv").write_text("id,lower,upper\na,0,100\nb,0,100\nc,0,40\n")
    bench = Bench(page, site, "t.csv")
    page.get_by_label("Value of a").fill("≥ 62,5")
    page.get_by_label("Value of b").fill("3")
    bench.save(2)
    press(page, "See the answers")
    expect(page.locator(".answers tbody td")).to_have_text(["all", "a", ">62.5", "proven"])
    expect(page.locator("tr.winner")).to_contain_text("Measured, and beyond the range")
    expect(page.get_by_text("it cannot win even at its best")).to_be_visible()


def test_a_race_at_the_bench_to_a_higher_limit_and_a_corrected_reading(page, site):
    write_csv("t.csv", [{"id": name} for name in ("a", "b", MARKUP)])
    noisy = Noisy({"a": 5, "b": 4.9, MARKUP: -50}, 0.3)
    Bench(page, site, "t.csv", 9, question="goal=max&tolerance=5%25", confidence=0.95, max_readings=3)
    paste(page, "".join(f"{name}\t{noisy.read(name, at):.2f}\n" for at in (1, 2, 3) for name in noisy.truth))
    expect(page.get_by_label("Value of b, reading 2")).to_have_value(f"{noisy.read('b', 2):.2f}")
    press(page, "Save values")
    expect(page.get_by_text("Saved 9.")).to_be_visible()
    press(page, "Back to the run")
    expect(page.locator("h1 + .badge")).to_have_text("inconclusive")
    expect(page.locator("#group tr", has_text="Still in the race")).to_have_count(2)
    expect(page.locator("#group tr", has_text=MARKUP)).to_contain_text("Out after 3 readings")
    expect(page.locator("#group .reading")).to_have_count(9)
    assert "rove" not in page.inner_text("main")
    check_looks(page, "race")
    page.get_by_label("Most readings of an item").fill("50")
    page.keyboard.press("Enter")
    expect(page.locator("h1 + .badge")).to_have_text("waiting")
    page.get_by_text("Check or correct the saved values").click()
    press(page, "Correct a, reading 2")
    page.keyboard.type("5.25\n")
    press(page, "Change it to 5.25")
    expect(page.locator("#troubles tr", has_text="a, reading 2")).to_contain_text("to 5.25")
