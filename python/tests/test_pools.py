"""Real pools of processes, on this machine."""

import multiprocessing
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import jamsc
import numpy as np
import pytest
from jamsc._pools import Pooled

SPAWN = multiprocessing.get_context("spawn")
POOLS = {"multiprocessing": lambda: SPAWN.Pool(2), "futures": lambda: ProcessPoolExecutor(2, mp_context=SPAWN)}


def box(u):
    return 20 * u - 10


class Normal:
    """Counts the times that it is sent, and kills its process at one call if it is asked to."""

    sent = 0

    def __init__(self, fatal_call=None):
        self.calls_left = fatal_call

    def __getstate__(self):
        Normal.sent += 1
        return vars(self)

    def __call__(self, x):
        if self.calls_left is not None:
            self.calls_left -= 1
            if self.calls_left == 0:
                os._exit(1)
        return -((x[0] - 1) ** 2) - 3 * (x[1] - 2) ** 2


def run(log_likelihood, **options):
    return jamsc.sample_likelihood(log_likelihood, box, 2, seed=1, **options)


@pytest.mark.parametrize("kind", POOLS)
def test_the_likelihood_is_sent_about_once_a_worker_and_changes_no_draw(kind):
    Normal.sent = 0
    with POOLS[kind]() as pool:
        fit = run(Normal(), pool=pool)
    # A worker that is slow to start may miss a delivery or two.
    assert 2 <= Normal.sent <= 8
    np.testing.assert_array_equal(fit.draws["x"], run(Normal()).draws["x"])


@pytest.mark.parametrize("kind", POOLS)
def test_a_worker_that_dies_is_an_error_and_finished_batches_are_kept(kind, tmp_path):
    with POOLS[kind]() as pool, pytest.raises(jamsc.Error, match="worker of the pool died"):
        run(Normal(fatal_call=2000), pool=pool, output=tmp_path)
    whole, resumed = run(Normal()), run(Normal(), output=tmp_path, resume=True)
    np.testing.assert_array_equal(resumed.draws["x"], whole.draws["x"])
    assert resumed.calls < whole.calls - 700


def test_a_slow_call_holds_up_no_other():
    others = threading.Semaphore(0)

    def function(rows):
        for row in rows:
            # The first call ends only once all the others have.
            assert row[0] > 0 or all(others.acquire(timeout=20) for _ in range(63))
            others.release()
        return rows

    rows = np.arange(64.0)[:, np.newaxis]
    with ThreadPoolExecutor(2) as pool, Pooled(pool, function) as pooled:
        np.testing.assert_array_equal(pooled(rows), rows)


MPI_POOLS = {
    "mpi4py.futures": (["-m", "mpi4py.futures"], "from mpi4py.futures import MPIPoolExecutor as Pool"),
    "schwimmbad": ([], "from schwimmbad import MPIPool as Pool"),
}


@pytest.mark.parametrize("kind", MPI_POOLS)
def test_mpi_gives_the_same_draws(kind, tmp_path):
    flags, imports = MPI_POOLS[kind]
    (tmp_path / "script.py").write_text(f"""
import jamsc, numpy as np
from mpi4py import MPI
{imports}

def box(u):
    return 20 * u - 10

def log_likelihood(x):
    assert MPI.COMM_WORLD.rank > 0
    return -((x[0] - 1) ** 2) - 3 * (x[1] - 2) ** 2

if __name__ == "__main__":
    # Both pools close themselves at exit. schwimmbad would close twice after a `with`, which MPICH sometimes aborts on.
    np.save("draws.npy", jamsc.sample_likelihood(log_likelihood, box, 2, seed=1, pool=Pool()).draws["x"])
""")
    mpiexec = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    subprocess.run([mpiexec, "-n", "3", sys.executable, *flags, "script.py"], cwd=tmp_path, timeout=300, check=True)
    np.testing.assert_array_equal(np.load(tmp_path / "draws.npy"), run(Normal()).draws["x"])
