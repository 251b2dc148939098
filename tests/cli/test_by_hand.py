import asyncio
from pathlib import Path

import pytest
from helpers import all_needed, cli, read_csv, tripwire, write_csv

from orchestrator import InputError, Instance, ask, solve_sync, status, tell
from orchestrator.core.knowledge import Knowledge
from orchestrator.runtime.by_hand import Desk, take_back
from orchestrator.runtime.overview import overview_of
from orchestrator.runtime.run import Run
from orchestrator.runtime.status import status_of


def names(queries):
    return {query.item.id for query in queries}


def test_leases_expire_and_late_answers_are_accepted():
    solve_sync(all_needed(4), "manual", directory="run")
    lasting, brief = ask("run", 2), ask("run", 2, lease=0)
    again = ask("run", 9)
    assert names(lasting).isdisjoint(names(brief))
    assert {query.key for query in again} == {query.key for query in brief}
    assert not ask("run", 9)
    result = tell("run", dict.fromkeys(names(lasting + brief), 3))
    assert (result.status, result.spent) == ("solved", 4)


def test_a_second_answer_must_match_or_be_a_correction():
    items = [
        {"id": "a", "lower": 0, "upper": 4, "prediction": 1},
        {"id": "b", "lower": 3, "upper": 9, "cost": 9},
    ]
    solve_sync(Instance(items=items), "manual", directory="run", gamma=3)
    assert names(ask("run", 1)) == {"a"}
    solved = tell("run", {"a": 0.35})
    assert solved.answer == {"all": ["a"]}
    assert tell("run", {"a": 0.35}) == solved
    with pytest.raises(InputError, match="correct"):
        tell("run", {"b": 5, "a": 3.5})
    assert status("run") == solved
    reopened = tell("run", {"a": 3.5}, correct=True)
    assert (reopened.status, reopened.guarantee.holds) == ("waiting", False)
    assert [(change.old, change.new) for change in reopened.corrections] == [(0.35, 3.5)]
    assert names(ask("run")) == {"b"}
    assert "group.reopened" in Path("run/events.jsonl").read_text()


def test_a_budget_limits_what_is_handed_out():
    solve_sync(all_needed(9), "manual", directory="run", budget=3)
    assert len(ask("run", 9)) == 3
    assert "budget" in cli("ask", "run", "--json")["note"]
    cli("resume", "run", "--budget", "inf", code=3)
    assert len(ask("run", 9)) == 6


AWKWARD = ["007", "7", "=1+1", "-5", "@x", "'=quoted", "1-2", "a;=b", 'say "hi", ok', "é\nß", " padded "]


@pytest.fixture
def batch():
    solve_sync(
        Instance(items=[{"id": name, "lower": 0, "upper": 99} for name in AWKWARD]), "manual", directory="run"
    )
    cli("ask", "run", "--count", 99, "--out", "batch.csv")
    rows = read_csv("batch.csv")
    return [row | {"value": int(row["key"].rpartition("-")[2]) + 1} for row in rows]


def test_ids_survive_a_spreadsheet_and_never_become_formulas(batch):
    assert [row["id"] for row in batch if row["id"].startswith(("=", "-", "+", "@"))] == ["-5"]
    write_csv(
        "batch.csv", [row | {"id": {"007": "7", "1-2": "02-Jan"}.get(row["id"], row["id"])} for row in batch]
    )
    assert "not been told" in cli("ask", "run", "--out", "batch.csv", code=2).stderr
    result = cli("tell", "run", "batch.csv", "--json")
    assert {query["item"]: query["value"] for query in result["queries"]} == {
        name: at + 1 for at, name in enumerate(AWKWARD)
    }


def test_an_accent_is_found_however_it_was_saved():
    solve_sync(
        Instance(items=[{"id": name, "lower": 0, "upper": 9} for name in "éa"]), "manual", directory="run"
    )
    write_csv("told.csv", [{"id": "e\N{COMBINING ACUTE ACCENT}", "value": 1}])
    assert cli("tell", "run", "told.csv", "--json")["queries"][0]["item"] == "é"


def test_blanks_wait_and_failures_are_set_aside(batch):
    write_csv("batch.csv", [batch[0], batch[1] | {"value": ""}, batch[2] | {"value": "Failed"}])
    result = cli("tell", "run", "batch.csv", "--json")
    assert (len(result["queries"]), len(result["failed"]), len(result["pending"])) == (1, 1, len(AWKWARD) - 2)
    assert len(cli("ask", "run", "--again", "--json")["queries"]) == len(AWKWARD) - 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"value": "1.2.3"}, "row 3, column value"),
        ({"id": "nobody", "key": ""}, "no item has the id"),
        ({"id": "@x"}, "sorted alone"),
        ({"key": "20200101-000000-abcdef-1"}, "another run"),
    ],
)
def test_a_faulty_batch_is_refused_whole(batch, change, message):
    first, second = (next(row for row in batch if row["id"] == name) for name in ("007", "7"))
    write_csv("batch.csv", [first, second | change])
    assert message in cli("tell", "run", "batch.csv", code=2).stderr
    assert not status("run").queries


def test_a_value_told_under_the_wrong_id_can_be_withdrawn():
    solve_sync(all_needed(3), "manual", directory="run")
    (asked,) = names(ask("run", 1))
    other = "i1" if asked == "i0" else "i0"
    write_csv("told.csv", [{"id": other, "value": 4}, {"id": asked, "value": 5}])
    assert f"never asked for: '{other}';" in cli("tell", "run", "told.csv").stderr
    write_csv("told.csv", [{"id": other, "value": "failed"}, {"id": asked, "value": "failed"}])
    assert "--correct" in cli("tell", "run", "told.csv", code=2).stderr
    result = cli("tell", "run", "told.csv", "--correct", "--json")
    assert (result["queries"], result["failed"]) == ([], [asked])
    assert [change["new"] for change in result["corrections"]] == [None, None]
    assert other in names(ask("run", 9))


@pytest.mark.parametrize(
    "words", [["status", "run"], ["report", "run"], ["tell", "run", "batch.csv"], ["resume", "run"]]
)
def test_no_output_is_written_over_measurements(batch, words):
    write_csv("batch.csv", batch)
    filled = Path("batch.csv").read_bytes()
    assert "holds something else" in cli(*words, "--out", "batch.csv", code=2).stderr
    assert Path("batch.csv").read_bytes() == filled
    for _ in range(2):
        cli(*words, "--out", "output", code=3 if "resume" in words else 0)


def test_a_known_value_cannot_contradict_the_bounds():
    with pytest.raises(InputError, match="fix 'a' at 1"):
        solve_sync(Instance(items=[{"id": "a", "lower": 1, "upper": 1}]), tripwire, known={"a": 9})


def test_a_batch_replaces_only_a_batch(batch):
    write_csv("table.csv", [{"id": "007", "lower": 0, "upper": 99, "value": ""}])
    cli("ask", "run", "--again", "--out", "table.csv", code=2)
    assert "Fill in" in cli("ask", "run", "--again", "--out", "batch.csv").stdout


def test_resuming_does_not_bring_back_a_known_value_that_was_withdrawn():
    def run():
        return solve_sync(all_needed(2), lambda _: 5, known={"i0": 1}, directory="run")

    run()
    tell("run", {"i0": None}, correct=True)
    assert [query.value for query in run().queries] == [5, 5]


@pytest.mark.parametrize(
    ("lease", "in_doubt", "is_taken_over"), [(99, "retry", False), (0, "hold", False), (0, "retry", True)]
)
def test_a_machine_takes_over_from_a_person_only_once_the_lease_is_over(lease, in_doubt, is_taken_over):
    solve_sync(all_needed(3), "manual", directory="run")
    (held,) = names(ask("run", 1, lease=lease))
    called = []
    result = solve_sync(
        all_needed(3), lambda query: called.append(query.item.id) or 5, directory="run", in_doubt=in_doubt
    )
    assert (held in called, len(called)) == (is_taken_over, 2 + is_taken_over)
    assert is_taken_over or (result.status, "awaited by `tell`" in result.message) == ("waiting", True)


def test_a_kept_desk_starts_its_strategy_once_however_many_batches_it_hands_out(monkeypatch):
    solve_sync(all_needed(40), "manual", directory="run")
    built, build = [], Knowledge.__init__
    monkeypatch.setattr(Knowledge, "__init__", lambda *given: built.append(1) or build(*given))
    desk = Desk(run := Run.read(Path("run")))
    for step in range(10):
        run.acquire()
        with run:
            (query,) = asyncio.run(desk.hand_out(1, 99)).queries
            take_back(run, {query.item.id: 5, f"i{39 - step}": 6})
            assert overview_of(run, status_of(run)).status == "waiting"
    assert (len(built), len(status("run").queries)) == (1, 20)
