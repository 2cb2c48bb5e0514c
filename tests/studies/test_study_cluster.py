"""Studies on a real Dask cluster on loopback, with a worker and then the driver cut off."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from distributed import Client, LocalCluster

import crjax
from crjax.numerics.running import executables

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="sends signals")]

# A job in the background inherits a SIGINT that is ignored.
LAUNCH = (
    "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    "from crjax.cli import main; main()"
)
BLOCKS = 20
PLAN = f"""\
N = 200
intervals = ["profile", "percentile"]
replicates = {64 * BLOCKS}
resamples = 20
seed = 1

[[truths]]
model = "ho2"
occasions = 3
params = {{ beta = -1.0, lambda = 0.4 }}
"""


def wait_for_blocks(folder, count, is_running):
    deadline = time.monotonic() + 300
    while len(list(folder.glob("block-*"))) < count:
        assert is_running()
        assert time.monotonic() < deadline
        time.sleep(0.01)


def interrupt(plan, folder, how, *options):
    """Start the command, and signal it once it has saved something more."""
    before = len(list(folder.glob("block-*")))
    command = [sys.executable, "-c", LAUNCH, "study", plan, "--save", folder, *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as driver:
        wait_for_blocks(folder, before + 2, lambda: driver.poll() is None)
        driver.send_signal(how)
        message = driver.communicate(timeout=120)[1]
    assert not crjax.load_study(folder).complete
    return driver.returncode, message


def test_a_study_survives_its_workers_and_its_driver(tmp_path, monkeypatch):
    plan, folder = tmp_path / "plan.toml", tmp_path / "run"
    plan.write_text(PLAN)
    expected = crjax.study(plan).replicates

    code, message = interrupt(plan, folder, signal.SIGINT)
    assert (code, "Traceback" in message, "resumes it" in message) == (130, False, True)
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
        ThreadPoolExecutor(1) as thread,
    ):
        code, _ = interrupt(plan, folder, signal.SIGKILL, "--scheduler", cluster.scheduler_address)
        assert code == -signal.SIGKILL
        kept = {path: path.stat().st_mtime_ns for path in folder.glob("block-*")}

        pids = client.run(os.getpid)
        resumed = thread.submit(crjax.study, plan, save=folder, client=client)
        wait_for_blocks(folder, len(kept) + 1, resumed.running)
        busy = next(address for address, tasks in client.processing().items() if tasks)
        os.kill(pids[busy], signal.SIGKILL)
        pd.testing.assert_frame_equal(resumed.result(300).replicates, expected, check_exact=True)
        assert kept == {path: path.stat().st_mtime_ns for path in kept}

        monkeypatch.setattr(executables, "SOURCE_DIGEST", "another release")
        with pytest.raises(ValueError, match="A worker has another crjax"):
            crjax.study(plan, replicates=1, client=client)
