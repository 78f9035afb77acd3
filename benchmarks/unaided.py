"""How well `AutoCluster` finds known groups, and none. Run `python -m benchmarks.unaided FOLDER [first|second]`.

FOLDER holds sets of Gagolewski's clustering benchmark, as for `benchmarks.quality`. Of those with at most 10,000 rows,
in the order of their names, the first and every second one are one half, and the rest the other.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from covey.discover import AutoCluster
from covey.metrics import adjusted_rand_score

CLOUDS = ("normal", "uniform", "exponential", "lognormal", "poisson")
CLOUD_SHAPES = [(n_rows, width) for n_rows in (100, 300, 1000, 3000) for width in (1, 2, 3, 5, 10)]


def main(folder: Path, halves: list[str]) -> None:
    warnings.simplefilter("ignore")
    tables = {path.name.partition(".")[0]: pd.read_csv(path) for path in sorted(folder.glob("*-*.csv*"))}
    small = [(name, table) for name, table in tables.items() if len(table) <= 10_000]
    for half in halves:
        lines = {}
        for name, table in small[half == "second" :: 2]:
            truth = table.pop("label").to_numpy()
            count, known = len(np.unique(truth[truth > 0])), truth > 0
            unaided, told = (AutoCluster(k, random_state=0).fit(table) for k in (None, count))
            scores = [adjusted_rand_score(truth[known], model.labels_[known]) for model in (unaided, told)]
            lines[name] = [*scores, count, unaided.n_clusters_, unaided.candidates_["method"][0]]
        found = pd.DataFrame(lines.values(), list(lines), ["told nothing", "told k", "k", "found", "method"])
        print(found.round(2), f"{half}: {found.iloc[:, :2].mean().round(3).to_dict()}", sep="\n", flush=True)


def clouds() -> None:
    rng = np.random.default_rng(2**20)
    for name in CLOUDS:
        counts = [AutoCluster(random_state=0).fit(getattr(rng, name)(size=shape)).n_clusters_ for shape in CLOUD_SHAPES]
        print(f"{name}: one group in {counts.count(1)} of {len(counts)}", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:] or ["first", "second"])
    if not sys.argv[2:]:
        clouds()
