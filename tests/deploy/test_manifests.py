"""The Kubernetes manifests, read as KubeRay reads them."""

import os
import subprocess
from importlib.metadata import version
from pathlib import Path

import yaml
from helpers import ROOT


def manifest(name):
    return yaml.safe_load((ROOT / "deploy" / name).read_text())["spec"]


def clusters():
    return [manifest("raycluster.yaml"), manifest("rayjob.yaml")["rayClusterSpec"]]


def test_the_whole_entrypoint_goes_to_the_cluster():
    Path("ray").write_text('#!/bin/sh\nshift 3\nWHERE=cluster exec "$@"')
    Path("orchestrator").write_text('#!/bin/sh\necho "$1 ${WHERE:-submitter}"')
    for program in ("ray", "orchestrator"):
        Path(program).chmod(0o755)
    pasted = f"ray job submit -- {manifest('rayjob.yaml')['entrypoint']}"
    said = subprocess.check_output(
        ["bash", "-c", pasted], text=True, env={"PATH": f"{Path.cwd()}:{os.defpath}"}
    )
    assert said.splitlines() == ["example cluster", "run cluster"]


def test_a_range_of_replicas_comes_with_autoscaling():
    assert [cluster["enableInTreeAutoscaling"] for cluster in clusters()] == [True, True]


def test_each_head_has_a_volume_of_its_own():
    claims = [
        volume["persistentVolumeClaim"]["claimName"]
        for cluster in clusters()
        for volume in cluster["headGroupSpec"]["template"]["spec"]["volumes"]
        if "persistentVolumeClaim" in volume
    ]
    declared = yaml.safe_load_all((ROOT / "deploy" / "volume.yaml").read_text())
    assert len(set(claims)) == 2
    assert set(claims) <= {claim["metadata"]["name"] for claim in declared}


def test_the_two_clusters_differ_only_in_their_volumes():
    standing, for_the_job = clusters()
    for cluster in (standing, for_the_job):
        del cluster["headGroupSpec"]["template"]["spec"]["volumes"]
    assert standing == for_the_job


def test_both_clusters_name_the_installed_ray():
    for cluster in clusters():
        assert cluster["rayVersion"].split(".")[:2] == version("ray").split(".")[:2]


def test_the_job_keeps_its_run_on_the_volume():
    job = manifest("rayjob.yaml")
    (mount,) = job["rayClusterSpec"]["headGroupSpec"]["template"]["spec"]["containers"][0]["volumeMounts"]
    assert f"--dir {mount['mountPath']}/" in job["entrypoint"]
