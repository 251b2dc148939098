"""The `command:` oracle against real programs that write logs."""

import re
import shlex
import subprocess
import warnings
from pathlib import Path

import pytest
from helpers import COMMAND, cli

from orchestrator import InputError, InputWarning, Instance, Pending, solve_sync

LOG = "echo ENERGY 9.0; echo ENERGY $1.5D+00 Ha; echo 77"


def shell(script):
    return f"command:sh -c {shlex.quote(script)} sh {{id}}"


def run(spec, ids=("1", "2", "3"), options=None, **settings):
    instance = Instance(items=[{"id": name, "lower": 0, "upper": 99} for name in ids])
    return solve_sync(instance, spec, oracle_options=options or {}, measure_winners=True, **settings)


def values(result):
    return {query.item: query.value for query in result.queries}


@pytest.mark.parametrize(
    ("script", "options"),
    [
        (LOG, {"pattern": r"ENERGY\s+(\S+)"}),
        (LOG, {"pattern": "ENERGY(.*Ha)", "field": 1}),
        ("echo total, $1.5, 77", {"field": 2}),
    ],
)
def test_the_value_is_picked_from_a_log(script, options):
    assert values(run(shell(script), options=options)) == {"1": 1.5, "2": 2.5, "3": 3.5}


@pytest.mark.parametrize("pattern", ["ENERGY", "(a)(b)", "("])
def test_a_pattern_without_exactly_one_group_is_refused(pattern):
    with pytest.raises(InputError, match="pattern"):
        run(shell(LOG), options={"pattern": pattern})


def test_isolated_copies_do_not_share_a_scratch_file():
    script = "echo $1 > scratch; sleep 0.3; cat scratch"
    assert values(run(shell(script), options={"isolate": True})) == {"1": 1, "2": 2, "3": 3}
    assert not Path("scratch").exists()


def test_a_pipe_is_refused_with_the_form_to_use():
    with pytest.raises(InputError, match="sh -c"):
        run("command:echo {id} | wc -c")


def test_an_id_that_is_passed_to_a_shell_stays_text():
    name = "$(touch ran); x"
    assert values(run(shell('printf %s "$1" | wc -c'), [name])) == {name: len(name)}
    assert not Path("ran").exists()


def test_no_part_of_a_secret_is_stored_wherever_the_output_is_cut(monkeypatch):
    secret = "QZXWQZJKVQZXWJKQVZXQ"
    monkeypatch.setenv("LAB_TOKEN", secret)
    script = 'printf "%s%$1s" "$LAB_TOKEN" "" | tr " " . >&2; exit 1'
    for padding in range(0, 600, 10):
        result = run(shell(script), [str(padding)], directory=f"runs/{padding}")
        assert "exited with 1" in result.faults[-1].error
    assert len(list(Path("runs").glob("*/outputs/*/attempt-1/stderr.txt"))) == 60
    stored = b"".join(path.read_bytes() for path in Path("runs").rglob("*") if path.is_file())
    assert not re.search(f"{secret[:8]}|{secret[-8:]}".encode(), stored)


def test_both_ends_of_a_long_log_are_kept():
    assert values(run(shell("echo first; seq 500000; echo $1"), ["7"], directory="run")) == {"7": 7}
    (kept,) = (path.read_text() for path in Path("run").glob("outputs/*/attempt-1/stdout.txt"))
    assert kept.startswith("first\n")
    assert kept.endswith("500000\n7\n")
    assert len(kept) < 2**20 + 100


def write_table(rows=3):
    Path("table.csv").write_text("id,lower,upper\n" + "".join(f"{row + 1},0,999\n" for row in range(rows)))


def test_try_shows_the_log_and_what_was_read():
    write_table()
    done = cli("try", "table.csv", "--oracle", shell(LOG), "-o", r"pattern=ENERGY (\S+)", "--id", "2")
    assert "ENERGY 2.5D+00 Ha" in done.stdout
    assert "Read for '2': 2.5" in done.stdout


def test_equal_first_values_bring_a_warning():
    write_table()
    assert "first 3 values" in cli("run", "table.csv", "--oracle", shell(LOG)).stderr


def test_a_low_limit_on_files_fails_no_item():
    arguments = ["--oracle", shell("sleep 0.2; echo $1"), "--concurrency", "100", "--retries", "0"]
    write_table(rows=100)
    command = ["sh", "-c", 'ulimit -n 80; exec "$@"', "sh", COMMAND, "run", "table.csv", "--dir", "run"]
    done = subprocess.run([*command, *arguments], capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    assert len(list(Path("run").glob("outputs/*/*/stdout.txt"))) == 100


def test_the_user_is_told_when_concurrency_keeps_jobs_from_being_submitted():
    def job(query):
        if query.ticket is None:
            raise Pending("job", 0.5)
        return int(query.item.id)

    ids = list(map(str, range(1, 11)))
    with pytest.warns(InputWarning, match="8 more could be submitted now.*concurrency=10"):
        run(job, ids, concurrency=2)
    with warnings.catch_warnings(record=True) as caught:
        run(job, ids, concurrency=10)
    assert not caught


def test_the_advised_form_of_a_pipe_does_not_hide_a_crash():
    Path("crash.sh").write_text("echo 5; exit $(($1 - 1))")
    with pytest.raises(InputError) as refusal:
        run("command:sh crash.sh {id} | cat")
    result = run(shlex.split(str(refusal.value).splitlines()[-1])[0].replace("\\$", "$"), ["1", "2"])
    assert (values(result), result.failed) == ({"1": 5}, ["2"])


def test_a_second_try_in_one_directory_says_that_its_value_is_the_old_one():
    write_table()
    for _ in range(2):
        done = cli("try", "table.csv", "--oracle", shell(LOG), "--dir", "tried")
    assert "already holds 77" in done.stdout


def test_a_disk_that_times_out_is_not_taken_for_the_cutoff(monkeypatch):
    def time_out(**_):
        raise TimeoutError("the disk does not answer")

    monkeypatch.setattr("tempfile.TemporaryDirectory", time_out)
    result = run(shell("echo 5"), ["1"], {"isolate": True, "cutoff": 60}, retries=0)
    assert (result.censored, result.failed) == ([], ["1"])
