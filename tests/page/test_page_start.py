"""Starting a run on the page."""

from pathlib import Path

import openpyxl
from browser import check_looks, download, downloaded_answers, paste, press, sign_in, submit
from helpers import CATALYSTS, TOKEN, YIELDS, best_catalysts, read_csv, wait_until, write_csv
from playwright.sync_api import expect
from screens import make


def choose_file(page, site, path):
    sign_in(page, site)
    press(page, "Start a run")
    page.get_by_label("Spreadsheet", exact=True).set_input_files(path)


def column(page, label):
    return page.locator(".table-file").first.get_by_role("combobox", name=label, exact=True)


def result_of(page, site):
    expect(page.locator("#answers")).to_be_visible()
    return site.get("/v1/runs/" + page.url.split("/")[-1]).json()


def test_from_a_spreadsheet_of_predictions_through_pasted_results_and_a_correction_to_the_answers(page, site):
    screen = make(6, sizes=(6, 8), goal="max", shared=1)
    truth = {name: round(60 + 10 * value, 3) for name, value in screen.values.items()}
    book = openpyxl.Workbook()
    book.active.append(["Compound", "Group", "Model score", "Supplier"])
    for row in screen.rows():
        book.active.append([row["id"], row["groups"], row["prediction"], "in house"])
    book.save("Ligands.xlsx")

    choose_file(page, site, "Ligands.xlsx")
    expect(page.locator("#contents")).to_have_text(f"{len(truth)} items in 6 groups.")
    expect(column(page, "Name")).to_have_value("Compound")
    expect(column(page, "Prediction")).to_have_value("Model score")
    expect(page.get_by_role("button", name="Start the run")).to_be_disabled()
    page.get_by_label("The highest of each group").check()
    expect(page.locator("#forecast")).to_contain_text("The answers will be an estimate")
    assert "--" not in page.inner_text("main") and "`" not in page.inner_text("main")
    check_looks(page, "start")
    press(page, "Start the run")
    press(page, "Open the bench")

    page.get_by_label("Batch size").fill("24")
    typo = None
    while not page.get_by_role("link", name="See the answers").is_visible():
        press(page, "Take the next batch")
        expect(page.locator(".bench input").first).to_be_focused()
        names = [row["id"] for row in read_csv(download(page, "Download the batch"))]
        typo = typo or names[0]
        page.locator(".bench input").first.focus()
        paste(page, "".join(f"{truth[name] + 9 * (name == typo)}\r\n" for name in names))
        expect(page.locator("#filled")).to_contain_text("filled in from the clipboard")
        press(page, "Save values")
        expect(page.locator("#batch")).to_be_hidden()

    page.get_by_label("Find a saved value").fill(typo)
    press(page, f"Correct {typo}")
    page.keyboard.type(f"{truth[typo]}\n")
    press(page, f"Change it to {truth[typo]:g}")
    expect(page.get_by_text(f"Corrected {typo} from")).to_be_visible()
    while not page.get_by_role("link", name="See the answers").is_visible():
        press(page, "Take the next batch")
        expect(page.locator(".bench input").first).to_be_focused()
        page.keyboard.type(
            "".join(f"{truth[name]}\n" for name in page.locator(".bench b").all_inner_texts()) + "\n"
        )
        expect(page.locator("#batch")).to_be_hidden()
    press(page, "See the answers")

    expect(page.locator("h1")).to_have_text("Ligands.xlsx")
    best = {row["groups"]: row["id"] for row in sorted(screen.rows(), key=lambda row: truth[row["id"]])}
    assert {row["group"]: (row["id"], float(row["value"])) for row in downloaded_answers(page)} == {
        group: (name, truth[name]) for group, name in best.items()
    }
    assert Path("Ligands answers.csv").exists()
    assert all(query["value"] == truth[query["item"]] for query in result_of(page, site)["queries"])


def test_a_wrong_token_is_refused(page, site):
    page.goto(str(site.base_url))
    page.get_by_label("Token").fill(TOKEN + "x")
    page.keyboard.press("Enter")
    expect(page.get_by_text("That token is not right")).to_be_visible()
    check_looks(page, "sign-in")


def test_a_table_with_bounds_is_offered_a_proof_with_its_forecast(page, site):
    choose_file(page, site, CATALYSTS)
    page.get_by_label("The highest of each group").check()
    expect(page.get_by_role("radio", name="Proven")).to_be_checked()
    expect(page.locator("#forecast")).to_contain_text("decide 42 of 42 groups")  # Its values are known.
    page.get_by_label("Who measures").select_option("simulated")
    expect(page.locator("#forecast")).to_contain_text("No proof can cost less than")
    check_looks(page, "start-proof")
    press(page, "Start the run")
    expect(page.locator("h1 + .badge")).to_have_text("solved")
    assert {row["group"]: [row["id"]] for row in downloaded_answers(page)} == best_catalysts()


def test_the_columns_and_the_sheet_can_be_changed(page, site):
    book = openpyxl.Workbook()
    book.active.append(["id", "prediction"])
    book.active.append(["old", 1])
    sheet = book.create_sheet("Today")
    for row in (
        ["ligand", "base", "dft", "xtb", "max"],
        ["a", "x", 1, 9, 0],
        ["b", "x", 2, 5, 0],
        ["a", "y", 3, 7, 0],
    ):
        sheet.append(row)
    book.save("t.xlsx")
    choose_file(page, site, "t.xlsx")
    expect(page.locator("#contents")).to_have_text("1 item in 1 group.")
    column(page, "Sheet").select_option("Today")
    expect(column(page, "Name")).to_have_value("ligand+base")
    column(page, "Prediction").select_option("xtb")
    column(page, "Group").select_option("base")
    page.get_by_label("The lowest of each group").check()
    page.get_by_role("radio", name="Proven").check()
    expect(page.get_by_text("Fill in “Largest error of a prediction”")).to_be_visible()
    page.get_by_label("Largest error").fill("0,5")
    press(page, "Start the run")
    assert result_of(page, site)["answer"] == {"x": ["b+x"], "y": ["a+y"]}


def test_a_faulty_spreadsheet_is_explained(page, site):
    Path("t.csv").write_text("id,lower,upper\na,5,1\n")
    choose_file(page, site, "t.csv")
    expect(page.get_by_text("t.csv, row 2, column lower")).to_be_visible()


def test_a_refusal_names_the_pages_own_fields(page, site):
    write_csv("t.csv", [{"id": name} for name in "ab"])
    choose_file(page, site, "t.csv")
    page.get_by_label("The highest of each group").check()
    expect(page.get_by_role("radio", name="Sure despite noise")).to_be_checked()
    expect(page.locator("#forecast")).to_contain_text("Warning: “A difference that does not matter”: it is 0")
    page.get_by_label("All that come close").check()
    page.get_by_label("Distance from the best").fill("1")
    expect(page.get_by_text("use “How many” and “A difference that does not matter”")).to_be_visible()
    expect(page.get_by_text("“Distance from the best”: noisy readings cannot settle")).to_be_visible()
    expect(page.get_by_role("button", name="Start the run")).to_be_disabled()
    page.get_by_label("Only the best").check()
    page.get_by_label("A difference that").fill("5%")
    page.get_by_label("Most readings").fill("7")
    expect(page.locator("#forecast")).to_contain_text("At the limit of 7 readings")
    press(page, "Start the run")
    assert result_of(page, site)["race"]["max_readings"] == 7


def test_past_groups_give_a_forecast_and_their_warning_before_the_start(page, site):
    write_csv("t.csv", [row | {"value": ""} for row in make(5).rows()])
    write_csv("past.csv", make(30, seed=1, slope=-40).rows())
    choose_file(page, site, "t.csv")
    page.get_by_label("The lowest of each group").check()
    page.get_by_label("Share of groups right (%)").fill("90")
    page.get_by_label("Past results").set_input_files("past.csv")
    expect(page.locator("#forecast")).to_contain_text("worse than chance")
    expect(page.locator("#forecast table")).to_contain_text("90%")
    press(page, "Start the run")
    expect(page.locator("#misgiving")).to_contain_text("worse than chance")


def test_a_finished_run_seeds_a_new_one_with_more_candidates(page, site):
    rows = read_csv(CATALYSTS)
    write_csv("first.csv", rows[:300])
    write_csv("more.csv", [row | {"value": ""} for row in rows[300:]])
    first = submit(site, "first.csv", "replay")
    wait_until(lambda: site.get(f"/v1/runs/{first}/summary").json()["status"] == "solved")
    bought = {query["item"] for query in site.get(f"/v1/runs/{first}").json()["queries"]}
    sign_in(page, site, f"runs/{first}")
    press(page, "Start a new run from this one")
    expect(
        page.get_by_text(f"The {len(bought)} values of “Plate 7” will not be bought again")
    ).to_be_visible()
    page.get_by_label("Who measures").select_option("manual")
    page.get_by_label("Spreadsheet with more").set_input_files("more.csv")
    expect(page.locator("#contents")).to_have_text("360 items in 42 groups.")
    press(page, "Start the run")
    run = f"/v1/runs/{result_of(page, site)['run']}"
    while queries := site.post(f"{run}/ask", json={"count": 99}).json()["queries"]:
        assert bought.isdisjoint(query["item"] for query in queries)
        site.post(f"{run}/tell", json={"values": {query["item"]: YIELDS[query["item"]] for query in queries}})
    assert site.get(run).json()["answer"] == best_catalysts()


def test_a_run_that_follows_another_says_when_the_same_names_stand_for_other_things(page, site):
    def rows(*ligands):
        return [
            {"id": at, "ligand": name, "lower": 0, "upper": 99, "groups": "G"}
            for at, name in enumerate(ligands)
        ]

    write_csv("first.csv", rows("XPhos", "SPhos"))
    write_csv("other.csv", rows("PPh3", "dppf"))
    sign_in(page, site, f"new/{submit(site, 'first.csv', known={'0': 91, '1': 20})}")
    page.get_by_label("Spreadsheet with more").set_input_files("other.csv")
    expect(page.locator("#forecast")).to_contain_text("'0' had the ligand 'XPhos' there, and has 'PPh3' here")
    column(page, "Name").select_option("#")
    expect(page.get_by_text("new candidates would get the values of old ones")).to_be_visible()
