"""What the command line shows and writes of a race."""

import shutil
import statistics
from collections import Counter
from contextlib import chdir
from pathlib import Path
from types import SimpleNamespace

import pytest
from helpers import cli, read_csv, write_csv
from races import MEDIA, RACE_FLAGS, luck

from orchestrator import status


class TestARaceThatNeedsAHigherLimit:
    WORDS = ["run", MEDIA, *RACE_FLAGS, "--oracle", "simulated", "-o", "noise=0.5", "-o", "latency=0"]

    @pytest.fixture(scope="class")
    @classmethod
    def race(cls, tmp_path_factory):
        """The summaries of a race at its first limit and at its end, and the folder with its files."""
        with chdir(tmp_path_factory.mktemp("race")):
            first = cli(*cls.WORDS, "--max-readings", 10, "--dir", "run", code=3)
            last = cli("resume", "run", "--max-readings", 400, "--out", "answers.csv")
            cli("export", "run", "--out", "items.csv")
            return SimpleNamespace(first=first.stdout, last=last.stdout, folder=Path.cwd())

    def test_the_first_summary_says_how_to_go_on(self, race):
        assert race.first.startswith("Inconclusive: the highest is significant in")
        assert "still in the race" in race.first
        assert "resume run --max-readings" in race.first

    def test_its_answers_are_called_significant_and_never_proven(self, race):
        assert "significant in 6 of 6 groups, to within 0.3" in race.last
        assert "prove" not in race.first + race.last
        assert {row["status"] for row in read_csv(race.folder / "answers.csv")} == {"significant"}

    def test_its_export_has_each_reading_and_what_became_of_the_item(self, race):
        for row in read_csv(race.folder / "items.csv"):
            values = list(map(float, row["each_reading"].split()))
            assert float(row["value"]) == pytest.approx(statistics.mean(values))
            assert int(row["readings"]) == len(values)
            assert bool(row["answer_in"]) != bool(row["dropped_out_after"])

    def test_its_export_can_be_renewed(self, race):
        shutil.copy(race.folder / "items.csv", ".")
        cli("export", race.folder / "run", "--out", "items.csv")
        assert read_csv("items.csv") == read_csv(race.folder / "items.csv")

    def test_its_export_answers_a_new_race_for_nothing(self, race):
        again = cli(*self.WORDS, "--known", race.folder / "items.csv", "--json")
        assert (again["spent"], again["answer"]) == (0, status(race.folder / "run").answer)

    def test_its_export_tells_calibrate_the_noise(self, race):
        noise = cli("calibrate", race.folder / "items.csv", "--json")
        assert noise["is_alike"] and 0.45 < noise["noise"] < noise["at_most"] < 0.6


def test_a_race_by_hand_in_batches_that_list_an_item_several_times():
    write_csv("table.csv", [{"id": name} for name in ("007", "b", "c")])
    cli("run", "table.csv", *RACE_FLAGS, "--oracle", "manual", "--dir", "run", code=3)
    cli("ask", "run", "--count", 24, "--lookahead", 1, "--out", "batch.csv")
    rows = read_csv("batch.csv")
    assert Counter(row["id"] for row in rows) == {"007": 8, "b": 8, "c": 8}
    means = {"007": 5, "b": 3, "c": 1}
    for row in rows:
        row.update(value=round(luck(row["id"], row["reading"]).gauss(means[row["id"]], 0.3), 2))
        row["id"] = row["id"].lstrip("0")  # As a spreadsheet does.
    write_csv("batch.csv", rows[::-1])
    assert cli("tell", "run", "batch.csv", "--json")["answer"] == {"all": ["007"]}
    Path("mended.csv").write_text("id,reading,value\nb,2,3.25\n")
    result = cli("tell", "run", "mended.csv", "--correct", "--json")
    assert [(each["item"], each["reading"], each["new"]) for each in result["corrections"]] == [
        ("b", 2, 3.25)
    ]


@pytest.fixture
def replayed():
    """The finished process of a race that replays the table's own three readings, which are too few."""
    Path("table.csv").write_text("id,Rep 1,Rep 2,Rep 3\na,1.1,2.3,1.9\nb,2.2,1.2,1.8\n")
    return cli("run", "table.csv", *RACE_FLAGS, "--oracle", "replay", "-o", "file=table.csv", code=3)


def test_a_tables_own_replicates_are_pointed_out(replayed):
    assert "add --known table.csv" in replayed.stderr


def test_no_limit_beyond_a_replayed_file_is_advised(replayed):
    assert "the oracle has no more readings" in replayed.stdout and "--max-readings" not in replayed.stdout


def test_the_means_show_a_lead_that_is_small_beside_the_spread_that_the_items_share():
    write_csv("items.csv", [{"id": "a"}, {"id": "b"}])
    shared = [900, 1700, 1100, 1440] * 5
    readings = [
        {"id": name, "reading": number, "value": value + lag + 0.001 * lag * (number % 2)}
        for number, value in enumerate(shared, 1)
        for name, lag in (("a", 0), ("b", 2))
    ]
    write_csv("readings.csv", readings)
    words = ["run", "items.csv", "--confidence", 0.95, "--tolerance", 0.5, "--oracle", "replay"]
    lines = [line.split() for line in cli(*words, "-o", "file=readings.csv").stdout.splitlines()]
    means = {cells[0]: float(cells[1]) for cells in lines if cells[:1] in (["a"], ["b"])}
    assert means["b"] - means["a"] == pytest.approx(2, abs=0.02)
