"""The `slurm:` oracle against a real Slurm."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from helpers import COMMAND, started, wait_until
from slurm_site import PROGRAMS, slurm_site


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


def test_each_query_is_one_job_and_ids_stay_text(site):
    ids = ["$(echo x)", "a 'b'; c", "plain"]
    done = site.run(*arguments('echo "ENERGY ${#2}"; echo 77', ids), "-o", r"pattern=ENERGY (\S+)")
    assert done.returncode == 0, done.stderr
    assert ran() == sorted(ids)
    assert "plain" in done.stdout


def test_a_killed_run_picks_up_the_same_job(site):
    command = arguments('until [ -e "$1/go" ]; do sleep 0.1; done; echo 5')
    with started(*site.prefix, *command) as process:
        wait_until(ran)
        process.kill()
    Path("go").touch()
    done = site.run(COMMAND, "resume", "run")
    assert done.returncode == 0, done.stderr
    assert ran() == ["a"]


def test_a_kill_just_after_sbatch_submits_nothing_twice(site, monkeypatch):
    Path("bin").mkdir()
    Path("bin/sbatch").write_text(
        f'#!/bin/sh\n{shutil.which("sbatch")} "$@"\ncase "$*" in *--test-only*) ;; *) kill -9 $PPID;; esac\n'
    )
    Path("bin/sbatch").chmod(0o755)
    with monkeypatch.context() as patch:
        patch.setenv("PATH", str(Path("bin").absolute()), prepend=os.pathsep)
        assert site.run(*arguments("echo 5")).returncode == -9
    done = site.run(COMMAND, "resume", "run")
    assert done.returncode == 0, done.stderr
    assert ran() == ["a"]


def test_a_failed_job_shows_its_standard_error(site):
    done = site.run(*arguments("echo no convergence >&2; exit 3"))
    assert done.returncode
    assert "no convergence" in done.stdout + done.stderr
    assert ran() == ["a"]


def test_a_job_past_its_deadline_is_cancelled(site):
    done = site.run(*arguments("sleep 300"), "--deadline", 5, "--retries", 0)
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
    assert ran() == ["a", "a"]


def test_a_bad_argument_for_sbatch_is_refused_before_any_job(site):
    done = site.run(*arguments("echo 5"), "-o", 'sbatch=["--partition=none"]')
    assert "oracle option sbatch" in done.stderr
    assert not ran()
