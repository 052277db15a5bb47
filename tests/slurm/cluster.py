"""A Slurm cluster of one node, on loopback, that keeps all its files in one folder."""

import getpass
import ipaddress
import os
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager

from tests.shell import environment

# The node claims more than the machine has, so that recipes can ask for what a user would.
CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}({address})
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket,cred_expire=10
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MailProg=/bin/true
KillWait=5
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName={host} NodeAddr={address} CPUs=32 RealMemory=256000
PartitionName=all Nodes=ALL Default=YES State=UP
"""


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"still false after {seconds} s: {condition}"
        time.sleep(0.2)


class Cluster:
    def __init__(self, folder):
        self.environment = {
            **{k: v for k, v in environment().items() if not k.startswith(("SLURM", "SBATCH"))},
            "SLURM_CONF": str(folder / "slurm.conf"),
            # Which network Dask uses is a site's setting, and no part of a recipe.
            "DASK_JOBQUEUE__SLURM__INTERFACE": "lo",
            "DASK_JOBQUEUE__SLURM__SCHEDULER_OPTIONS": "{'dashboard_address': '127.0.0.1:0'}",
        }

    def run(self, *words):
        """The output of a command that must succeed."""
        done = subprocess.run(words, env=self.environment, capture_output=True, text=True)
        assert not done.returncode, done.stdout[-3000:] + done.stderr[-3000:]
        return done.stdout.strip()

    def jobs(self):
        """Those that are queued or running."""
        return self.run("squeue", "--noheader", "--format=%i").split()

    def cancel_jobs(self):
        if jobs := self.jobs():
            self.run("scancel", *jobs)
        wait_until(lambda: not self.jobs())


@contextmanager
def running_cluster(folder):
    """Each daemon writes its log to the folder."""
    host = socket.gethostname().partition(".")[0]
    address = socket.gethostbyname(socket.gethostname())  # Slurm listens nowhere else
    assert ipaddress.ip_address(address).is_loopback, f"{host} must name a loopback address"
    with socket.create_server((address, 0)) as one, socket.create_server((address, 0)) as two:
        ports = [each.getsockname()[1] for each in (one, two)]
    settings = {"host": host, "address": address, "ports": ports, "user": getpass.getuser()}
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder, **settings))
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(os.urandom(128))
    for name in "state", "spool":
        (folder / name).mkdir()
    cluster = Cluster(folder)

    with ExitStack() as stack:

        def start(name, *arguments):
            program = shutil.which(name) or f"/usr/sbin/{name}"
            with (folder / f"{name}.log").open("w") as log:
                options = {"env": cluster.environment, "stdout": log, "stderr": log}
                daemon = stack.enter_context(subprocess.Popen([program, *arguments], **options))
            stack.callback(daemon.terminate)

        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        start("munged", "--foreground", f"--socket={folder}/munge.socket", *files)
        wait_until((folder / "munge.socket").exists, 10)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        wait_until(lambda: cluster.run("sinfo", "--noheader", "--format=%T") == "idle")
        stack.callback(cluster.cancel_jobs)
        yield cluster
