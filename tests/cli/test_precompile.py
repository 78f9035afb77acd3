import subprocess
import sys

import pandas as pd
import psutil
import pytest

import covey
from covey.cli import precompile
from covey.engine import kernel

TABLE = pd.DataFrame({"x": [1, None], "level": pd.Categorical(["a", "b"])})


@pytest.mark.parametrize("traits", [[], ["mixed", "gaps"]], ids=["numbers", "mixed"])
def test_precompiling_runs_to_its_end(traits):
    done = subprocess.run([sys.executable, "-m", precompile.__name__, *traits], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_it_starts_at_a_missing_kernel_and_ends_with_the_run():
    before = set(psutil.Process().children())
    with covey.config(n_threads=2), pytest.raises(KeyboardInterrupt), precompile.precompiling(TABLE):
        assert set(psutil.Process().children()) == before
        kernel.at_first_miss()
        [helper] = set(psutil.Process().children()) - before
        raise KeyboardInterrupt
    assert not helper.is_running()
    assert kernel.at_first_miss is None


def test_one_thread_means_one_process():
    with covey.config(n_threads=1), precompile.precompiling(TABLE):
        assert kernel.at_first_miss is None
