"""Input that the first release took, and that a stricter check must not come to refuse or misread."""

import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from helpers import all_needed, api, cli, write_csv

from orchestrator import InputError, InputWarning, TransientError, read_instance, solve_sync, write_instance


def test_a_known_files_own_column_comes_before_the_tables_header_for_it():
    Path("table.csv").write_text("id,lower,upper,Yield\na,0,4,\nb,1,3,\n")
    Path("known.csv").write_text("id,value,Yield\na,2,3.5\n")
    words = ["run", "table.csv", "--column", "value=Yield", "--known", "known.csv", "--oracle", "manual"]
    assert [query["value"] for query in cli(*words, "--json", code=3)["queries"]] == [2]
    assert "--known-column value=Yield" in cli(*words, code=3).stderr


def test_the_table_itself_is_read_with_its_own_headers_when_it_is_given_as_known():
    Path("table.csv").write_text("id,lower,upper,value,Yield\na,0,100,90,10\nb,0,100,5,80\n")
    words = ["run", "table.csv", "--column", "value=Yield", "--known", "table.csv", "--oracle", "manual"]
    assert cli(*words, "--goal", "max", "--json")["answer"] == {"all": ["b"]}


@pytest.mark.parametrize("rest", ["sd,unit\na,5,0.2,uM\nb,300,12,nM\n", "unit\na,5,h\nb,300,s\n"])
def test_units_that_are_surely_mixed_are_still_refused(rest):
    Path("table.csv").write_text(f"id,prediction,{rest}")
    with pytest.raises(InputError, match="one unit"):
        read_instance("table.csv")


def test_calibrate_replaces_its_own_table_whose_header_is_in_quotes():
    write_csv(
        "t.csv", [{"id": at, "prediction": at, "value": at + at % 3, "Temp, C": 20} for at in range(40)]
    )
    cli("calibrate", "t.csv", "--out", "out.csv")
    assert Path("out.csv").read_text().startswith('"id"')
    cli("calibrate", "t.csv", "--out", "out.csv")


@pytest.mark.parametrize("argument", ["pH<7", "CC>>CO", "x|y", "<none>", ";"])
def test_an_argument_that_only_looks_like_shell_syntax_reaches_the_program(argument):
    Path("length.py").write_text("import sys; print(len(sys.argv[2]))")
    with pytest.warns(InputWarning, match="without a shell"):
        result = solve_sync(all_needed(2), f"command:{sys.executable} length.py {{id}} {argument}")
    assert {query.value for query in result.queries} == {len(argument)}


@pytest.mark.parametrize(
    ("user", "query", "options"),
    [("guest@", "", {}), ("", "?credential_profile=lab", {}), ("", "", {"body": {"pwd": "/scratch"}})],
)
def test_a_request_may_hold_what_only_resembles_a_secret(user, query, options):
    with api(lambda *_: (200, 5, {})) as address:
        url = f"{address.replace('//', f'//{user}')}/{{id}}{query}"
        assert solve_sync(all_needed(2), url, oracle_options=options).status == "solved"


@dataclass
class BusyError(TransientError):
    code: int


def test_a_transient_error_with_its_own_constructor_is_retried():
    def measure(query):
        if query.attempt == 1:
            raise BusyError(5)
        return 5

    assert solve_sync(all_needed(2), measure, backoff=0).status == "solved"


@pytest.mark.parametrize(
    ("table", "ids"),
    [
        ("id,prediction,dose,units\na,1,5,mg\nb,2,1,g\n", ["a", "b"]),
        ("id,prediction,unit\na,1,A\nb,2,B\n", ["a", "b"]),
        ("id,prediction\nattn,1\ncls,5\nsum,2\nmax,4\n", ["attn", "cls", "sum", "max"]),
        ("id,prediction\nfirst,1\nlast,2\nall,3\n", ["first", "last", "all"]),
        ("id,lower,upper,note\n# a b,0,4\nc,0,4,x\n", ["# a b", "c"]),
    ],
)
def test_a_table_that_only_may_be_faulty_is_read_whole_with_a_warning(table, ids):
    Path("table.csv").write_text(table)
    with pytest.warns(InputWarning):
        assert [item.id for item in read_instance("table.csv").items] == ids


@pytest.mark.parametrize("name", ["x.jsonl", "x.txt", "x.csv"])
def test_an_instance_is_read_back_whatever_its_file_is_called(name):
    write_instance(all_needed(2), name)
    assert read_instance(name).items == all_needed(2).items


def test_an_empty_list_gives_no_values():
    assert solve_sync(all_needed(2), lambda _: 5, values=[]).status == "solved"
