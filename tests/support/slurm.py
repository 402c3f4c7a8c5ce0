"""A private Slurm of one node, on loopback, with its own munge."""

import ipaddress
import os
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from support.runs import require, require_programs, wait_until

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
# A job whose dependency has failed is cancelled only when old jobs are purged, by default once a minute.
MinJobAge=5
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=2
PartitionName=main Nodes=ALL Default=YES State=UP
"""


def ask(*words: str) -> str:
    return subprocess.run(words, capture_output=True, text=True).stdout.strip()


@contextmanager
def private_slurm(monkeypatch) -> Iterator[None]:
    require_programs("munged", "slurmctld", "slurmd", "sbatch")
    require(os.geteuid() == 0, "Slurm's daemons need root")
    host = socket.gethostname()
    # The daemons listen at the address of the machine's own name.
    require(ipaddress.ip_address(socket.gethostbyname(host)).is_loopback, f"{host} must name a loopback address")
    with ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory()))  # The path of a socket must be short.
        home.chmod(0o755)
        (home / "key").touch(0o600)
        (home / "key").write_bytes(os.urandom(128))
        text = CONFIGURATION.format(host=host.partition(".")[0], home=home, ports=_free_ports())
        (home / "slurm.conf").write_text(text)
        for name in [name for name in os.environ if name.startswith(("SLURM_", "SBATCH_"))]:
            monkeypatch.delenv(name)
        monkeypatch.setenv("SLURM_CONF", str(home / "slurm.conf"))

        def start(*words: str) -> None:
            stack.callback(stack.enter_context(subprocess.Popen(words)).terminate)

        files = {"socket": "munge.socket", "key-file": "key", "pid-file": "munge.pid", "seed-file": "seed"}
        start("munged", "--foreground", *(f"--{option}={home / name}" for option, name in files.items()))
        wait_until((home / "munge.socket").exists, 30)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        wait_until(lambda: ask("sinfo", "--noheader", "--format=%t") == "idle", 60)
        try:
            yield
        finally:
            ask("scancel", "--partition=main")
            wait_until(lambda: not ask("squeue", "--noheader"), 60)


def _free_ports() -> list[int]:
    with socket.socket() as one, socket.socket() as other:
        for port in (one, other):
            port.bind(("127.0.0.1", 0))
        return [port.getsockname()[1] for port in (one, other)]
