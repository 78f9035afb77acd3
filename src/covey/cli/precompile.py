"""Compile on a second core. Numba keeps to one, and a first run with no flags needs some forty kernels.

Another process takes the steps of the run from last to first, on an invented table. The two meet in the middle, by way
of the kernel cache.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np
import pandas as pd

from covey.cluster import Genie, KMeans, SpectralClustering
from covey.columns.schema import Schema
from covey.discover import explain
from covey.discover.auto.evidence import Evidence
from covey.discover.auto.plan import ViewPlan
from covey.discover.auto.search import search
from covey.discover.views.fitting import ViewFitter, ViewSpec
from covey.discover.views.sample import RowSample
from covey.distance import pairwise
from covey.engine import kernel
from covey.engine.cache import cache_folder
from covey.engine.settings import thread_count
from covey.mixture import GaussianMixture

N_ROWS = 600
MIXED = "mixed"
GAPS = "gaps"


@contextmanager
def precompiling(table: pd.DataFrame) -> Iterator[None]:
    """The other process starts only if a kernel is missing, and ends with the block."""
    processes: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        # -P keeps the user's folder off the path of imports.
        command = [sys.executable, "-P", "-m", __name__]
        if any(dtype == "category" or dtype.kind == "b" for dtype in table.dtypes):
            command.append(MIXED)
        if table.isna().any(axis=None):
            command.append(GAPS)
        nothing = subprocess.DEVNULL
        with suppress(OSError):
            processes.append(subprocess.Popen(command, stdin=nothing, stdout=nothing, stderr=nothing))

    kernel.at_first_miss = start if thread_count() > 1 and cache_folder() else None
    try:
        yield
    finally:
        kernel.at_first_miss = None
        for process in processes:
            process.kill()
            process.wait()


def compile_kernels(is_mixed: bool, has_gaps: bool) -> None:
    labels = np.arange(N_ROWS) % 2
    numbers = np.random.default_rng(0).normal(labels[:, None], size=(N_ROWS, 3))
    table = pd.DataFrame(numbers)
    if is_mixed:
        table["level"] = np.where(labels, "a", "b")
    table.iloc[0, 0] = np.nan if has_gaps else 0
    # As the report's finer views split a group.
    KMeans(2).fit(numbers).predict(numbers)
    pairwise(numbers)
    explain(table, labels)
    # A search by one method compiles the kernels that measure the candidates.
    fitter = ViewFitter(RowSample.of(Schema.of(numbers).encode(numbers), np.ones(N_ROWS)))
    search(fitter, Evidence.of(fitter), [ViewPlan(ViewSpec("log"), ["leiden"], ["log"])], [], 0)
    GaussianMixture(covariance_type="tied").fit(numbers)
    SpectralClustering(2, assign_labels="cluster_qr").fit(numbers)
    Genie(2).fit(numbers)


if __name__ == "__main__":
    compile_kernels(MIXED in sys.argv, GAPS in sys.argv)
