"""A command that is ended from outside leaves nothing behind."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

from gnneeg.cli import main

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

# A command whose two workers say when they are busy, and stay so.
BUSY = """
import sys, time, types
import joblib
from gnneeg._core.workers import end_with_parent
from gnneeg.cli import main

def work():
    import os
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(60)

def run(args):
    watch = {"initializer": end_with_parent} if sys.argv[1] == "SIGKILL" else {}
    joblib.Parallel(2, **watch)(joblib.delayed(work)() for _ in range(2))

sys.modules["gnneeg.cli._evaluate"] = types.SimpleNamespace(run=run)
sys.exit(main(["evaluate"]))
"""


@pytest.mark.parametrize(("name", "status"), [("SIGTERM", 143), ("SIGKILL", -9)])
def test_workers_end_with_the_command(name, status):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", BUSY, name], **pipes) as command:
        workers = [psutil.Process(int(command.stdout.readline())) for _ in range(2)]
        command.send_signal(getattr(signal, name))
    _, left = psutil.wait_procs(workers, timeout=4)
    running = [worker for worker in left if worker.status() != psutil.STATUS_ZOMBIE]
    for worker in running:
        worker.kill()
    assert not running
    assert command.returncode == status


def test_the_callers_handlers_are_restored():
    before = signal.getsignal(signal.SIGTERM)
    assert main(["predict", "absent.edf", "--model", "absent.gnneeg"]) == 1
    assert signal.getsignal(signal.SIGTERM) == before
