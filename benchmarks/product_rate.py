"""Set k-means on sentence vectors against the rate at which this machine multiplies matrices, in a Markdown table."""

import statistics
import timeit
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.centroid import STEPS
from benchmarks.data import sentence_vectors
from benchmarks.harness import MIN_RUNS
from covey.cluster import KMeans

SIDE = 3_072


def main() -> None:
    warnings.simplefilter("ignore")
    square = np.random.default_rng(0).standard_normal((SIDE, SIDE), "float32")
    rate = 2 * SIDE**3 / _seconds(partial(np.matmul, square, square.copy()))
    print(f"NumPy multiplies float32 matrices at {rate / 1e9:,.0f} GFLOP/s.\n")
    print(f"| Rows | k | `predict` | {STEPS} steps |\n|---|---|---|---|")
    for n_rows in (30_000, 200_000):
        rows = sentence_vectors(n_rows)
        for k in (20, 256):
            model = KMeans(k, init=rows[:k], max_iter=STEPS, tol=0)
            product_seconds = 2 * rows.size * k / rate
            fit_seconds = _seconds(partial(model.fit, rows))
            # A fit labels the rows once more than it moves the centres.
            of_fit = (model.n_iter_ + 1) * product_seconds / fit_seconds
            of_predict = product_seconds / _seconds(partial(model.predict, rows))
            print(f"| {n_rows // 1000}k×384 | {k} | {of_predict:.0%} | {of_fit:.0%} |")


def _seconds(work: Callable[[], object]) -> float:
    work()
    return statistics.median(timeit.repeat(work, number=1, repeat=MIN_RUNS))


if __name__ == "__main__":
    main()
