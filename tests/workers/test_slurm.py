"""The `slurm:` oracle against a real Slurm."""

import os
import shutil
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest
from helpers import COMMAND, contents, started, wait_until
from slurm_site import PROGRAMS, slurm_site

from orchestrator import status


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    if not all(map(shutil.which, PROGRAMS)):
        pytest.skip("Slurm is not tested: install slurmctld, slurmd, slurm-client and iproute2")
    if subprocess.run(["unshare", "--net", "--pid", "--fork", "--mount-proc", "true"]).returncode:
        pytest.skip("Slurm is not tested: it needs root, to be kept to loopback")
    with slurm_site(tmp_path_factory.mktemp("slurm")) as site:
        yield site


def arguments(script, ids=("a",)):
    """The program finds the test's folder in $1, and its item's id in $2."""
    Path("program.sh").write_text(f'printf "%s\\n" "$2" >> "$1/ran"\n{script}\n')
    Path("table.csv").write_text("id,lower,upper\n" + "".join(f"{name},0,99\n" for name in ids))
    oracle = ["--oracle", "slurm:sh {cwd}/program.sh {cwd} {id}", "-o", "poll_seconds=0.3"]
    return [COMMAND, "run", "table.csv", *oracle, "--measure-winners", "--dir", "run"]


def ran():
    return sorted(Path("ran").read_text().splitlines()) if Path("ran").exists() else []


def values():
    return {query.item: query.value for query in status("run").queries}


def only_fault():
    (fault,) = status("run").faults
    return fault.error


def put_before(command, script, monkeypatch):
    """Have `script` run in place of one of Slurm's commands. It finds the real one in $real."""
    Path("bin").mkdir()
    Path("bin", command).write_text(f"#!/bin/sh\nreal={shutil.which(command)}\n{script}\n")
    Path("bin", command).chmod(0o755)
    monkeypatch.setenv("PATH", str(Path("bin").absolute()), prepend=os.pathsep)


def test_each_query_is_one_job_and_ids_stay_text(site):
    ids = ["$(echo x)", "a 'b'; c", "plain"]
    done = site.run(*arguments('echo "ENERGY ${#2}"; echo 77', ids), "-o", r"pattern=ENERGY (\S+)")
    assert done.returncode == 0, done.stderr
    assert ran() == sorted(ids)
    assert values() == {name: len(name) for name in ids}


def test_a_killed_run_picks_up_the_same_job(site):
    command = arguments('until [ -e "$1/go" ]; do sleep 0.1; done; echo 5')
    with started(*site.prefix, *command, "-o", "folder=jobs") as process:
        wait_until(ran)
        process.kill()
    Path("go").touch()
    done = site.run(COMMAND, "resume", "run", "-o", "folder=elsewhere")
    assert done.returncode == 0, done.stderr
    assert (ran(), values()) == (["a"], {"a": 5})


def test_a_kill_just_after_sbatch_submits_nothing_twice(site, monkeypatch):
    with monkeypatch.context() as patch:
        put_before("sbatch", '$real "$@"; case "$*" in *--test-only*) ;; *) kill -9 $PPID;; esac', patch)
        assert site.run(*arguments("echo 5")).returncode == -9
    done = site.run(COMMAND, "resume", "run")
    assert done.returncode == 0, done.stderr
    assert (ran(), values()) == (["a"], {"a": 5})


def test_a_failed_job_shows_its_standard_error(site):
    done = site.run(*arguments("echo no convergence >&2; exit 3"))
    assert done.returncode
    assert "no convergence" in done.stdout + done.stderr
    assert ran() == ["a"]


def test_a_job_past_its_deadline_is_cancelled_and_leaves_no_secret(site, monkeypatch):
    monkeypatch.setenv("LAB_TOKEN", "QZXWQZJKV")
    done = site.run(*arguments("echo $LAB_TOKEN; sleep 300"), "--deadline", 5, "--retries", 0)
    assert not any(b"QZXWQZJKV" in data for data in contents("run").values())
    assert done.returncode
    assert list(Path("run").glob("outputs/*/job-*/accepted"))
    wait_until(lambda: not site.run("squeue", "--noheader").stdout)


def test_a_job_on_a_lost_node_is_run_again(site):
    command = arguments('[ -e "$1/go" ] || sleep 300; echo 5')
    with started(*site.prefix, *command) as process:
        wait_until(ran)
        Path("go").touch()
        site.run("scontrol", "update", "nodename=localhost", "state=down", "reason=test")
        site.run("scontrol", "update", "nodename=localhost", "state=resume")
        assert process.wait(timeout=200) == 0
    assert (ran(), values()) == (["a", "a"], {"a": 5})
    assert "lost its node" in only_fault()


def test_a_job_that_was_pre_empted_is_run_again(site):
    with started(*site.prefix, *arguments('[ -e "$1/go" ] || sleep 300; echo 5')) as process:
        wait_until(ran)
        Path("go").touch()
        site.run("sbatch", "--partition=urgent", "--cpus-per-task=8", "--wrap=true")
        assert process.wait(timeout=200) == 0
    assert (ran(), values()) == (["a", "a"], {"a": 5})
    assert "pre-empted" in only_fault()


def test_a_job_that_reaches_its_time_limit_gives_no_value_though_it_printed_one(site):
    with started(*site.prefix, *arguments("echo 5; sleep 300"), "-o", 'sbatch=["--time=5"]') as process:
        wait_until(ran)
        job = site.run("squeue", "--noheader", "--format=%i").stdout.strip()
        assert not site.run("scontrol", "update", f"jobid={job}", "endtime=now+2").returncode
        assert process.wait(timeout=200) == 3
    assert (ran(), values()) == (["a"], {})
    assert "time limit; give it more with --time" in only_fault()


def test_a_job_that_runs_out_of_memory_is_not_run_again(site):
    program = f"{sys.executable} -c 'import time; held = b\"x\" * 200_000_000; time.sleep(300)'"
    assert site.run(*arguments(program), "-o", 'sbatch=["--mem=50"]').returncode == 3
    assert ran() == ["a"]
    assert "ran out of memory" in only_fault()


def test_a_busy_controller_is_waited_out_and_uses_up_no_retry(site):
    command = arguments('until [ -e "$1/go" ]; do sleep 0.1; done; echo 5')
    with started(*site.prefix, *command, "--retries", 0) as process:
        wait_until(ran)
        with site.stalled():
            assert any("Slurm is busy" in line for line in process.stderr)
        Path("go").touch()
        assert process.wait(timeout=200) == 0
    assert (ran(), values(), status("run").faults) == (["a"], {"a": 5}, [])


def test_one_squeue_serves_all_jobs(site, monkeypatch):
    put_before("squeue", 'date +%s.%N >> looks; exec $real "$@"', monkeypatch)
    assert site.run(*arguments("sleep 1; echo 5", "abcdefgh")).returncode == 0
    looks = list(map(float, Path("looks").read_text().split()))
    assert len(values()) == 8
    assert min(later - earlier for earlier, later in pairwise(looks)) >= 0.3


def test_a_bad_argument_for_sbatch_is_refused_before_any_job(site):
    done = site.run(*arguments("echo 5"), "-o", 'sbatch=["--partition=none"]')
    assert "oracle option sbatch" in done.stderr
    assert not ran()


@pytest.mark.parametrize(
    ("script", "expected"), [("seq 300000; echo E 7.25; seq 300000", {"a": 7.25}), ("echo E 7.123456", {})]
)
def test_a_mended_pattern_reads_the_whole_log_again_but_never_a_blanked_number(
    site, monkeypatch, script, expected
):
    monkeypatch.setenv("LAB_KEY", ".123456")
    site.run(*arguments(script), "-o", r"pattern=F (\S+)", "--retries", 0)
    site.run(COMMAND, "resume", "run", "--retry-failed", "-o", r"pattern=E ([\d.]+)")
    assert (ran(), values()) == (["a"], expected)


def test_a_job_that_reaches_its_cutoff_has_a_result_beyond_the_range(site):
    site.run(*arguments("sleep 300"), "-o", "cutoff=0.5")
    assert [each.value for each in status("run").censored] == [">0.5"]


@pytest.mark.parametrize(
    ("flags", "advice"),
    [(["-o", 'sbatch=["job.sh"]'], "not a flag"), (["--oracle", "slurm:./job.sh {id}"], "no effect")],
)
def test_a_batch_script_of_the_users_own_gets_advice(site, flags, advice):
    Path("job.sh").write_text("#!/bin/sh\n#SBATCH --time=9\necho 5")
    Path("job.sh").chmod(0o755)
    assert advice in site.run(*arguments("echo 5"), *flags).stderr
