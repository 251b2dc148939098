"""A real Slurm with one node. It has namespaces of its own, so its only network is loopback."""

import os
import subprocess
from contextlib import contextmanager

import psutil
from helpers import Printed, wait_until

PROGRAMS = ("slurmctld", "slurmd", "sbatch", "ip", "unshare", "nsenter")
# Slurm resolves names only if some address other than 127.0.0.1 is configured. The shell is the first
# process of its namespace, so the daemons and their jobs end when its input closes.
START = """
ip link set lo up && ip address add 127.0.0.2/8 dev lo && hostname localhost &&
slurmctld && slurmd && echo started && read -r _
"""
PARTITIONS = """
PartitionName=main Nodes=localhost Default=YES
PartitionName=urgent Nodes=localhost PriorityTier=2
"""


def configuration(folder):
    settings = {
        "AuthType": "auth/none",
        "ClusterName": "tests",
        "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
        "CredType": "cred/none",
        "DefMemPerCPU": 400,
        "HealthCheckInterval": 2,  # Without cgroups, memory is looked at with each of these.
        "HealthCheckProgram": "/bin/true",
        "JobAcctGatherFrequency": 1,
        "JobAcctGatherParams": "OverMemoryKill",
        "JobAcctGatherType": "jobacct_gather/linux",
        "KillWait": 2,
        "MailProg": "/bin/true",
        "MessageTimeout": 4,
        "MinJobAge": 5,
        "MpiDefault": "none",
        "PreemptMode": "CANCEL",
        "PreemptType": "preempt/partition_prio",
        "ProctrackType": "proctrack/linuxproc",
        "SchedulerParameters": "batch_sched_delay=0",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU_Memory",
        "SlurmctldHost": "localhost(127.0.0.1)",
        "SlurmdParameters": "config_overrides",
        "SlurmUser": "root",
        "TaskPlugin": "task/none",
        "NodeName": "localhost NodeAddr=127.0.0.1 CPUs=8 RealMemory=4000",
    }
    for daemon in ("Slurmctld", "Slurmd"):
        settings |= {f"{daemon}{kind}File": folder / f"{daemon}.{kind}" for kind in ("Pid", "Log")}
    for name in ("StateSaveLocation", "SlurmdSpoolDir"):
        settings[name] = folder / name
        settings[name].mkdir()
    return "".join(f"{name}={value}\n" for name, value in settings.items()) + PARTITIONS


class Site:
    def __init__(self, pid, file):
        self._pid = pid
        self.prefix = ["nsenter", f"--target={pid}", "--net", "--uts", "env", f"SLURM_CONF={file}"]

    def run(self, *command):
        done = subprocess.run([*self.prefix, *map(str, command)], capture_output=True, text=True, timeout=200)
        done.stdout = Printed(done.stdout)
        done.stderr = Printed(done.stderr)
        return done

    @contextmanager
    def stalled(self):
        """The controller takes connections, and answers none."""
        daemons = psutil.Process(self._pid).children(recursive=True)
        controller = next(daemon for daemon in daemons if daemon.name() == "slurmctld")
        controller.suspend()
        try:
            yield
        finally:
            controller.resume()


@contextmanager
def slurm_site(folder):
    file = folder / "slurm.conf"
    file.write_text(configuration(folder))
    with subprocess.Popen(
        ["unshare", "--net", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc", "sh", "-c", START],
        env=os.environ | {"SLURM_CONF": str(file)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        assert process.stdout.readline() == "started\n"
        site = Site(process.pid, file)
        wait_until(lambda: site.run("sinfo", "--noheader", "--format=%t").stdout.strip() == "idle")
        yield site
