"""What the networks learn from: the candidates of each task, with their features and their adjusted Rand indices."""

import pickle
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.scoring import invented, real
from benchmarks.scoring.real import Labelled
from benchmarks.scoring.scenes import crossing_streaks, parallel_streaks, scene
from covey.columns.schema import Schema
from covey.discover.auto.evidence import Evidence
from covey.discover.auto.plan import plan_views
from covey.discover.auto.search import search
from covey.discover.views.fitting import ViewFitter, ViewSpec
from covey.discover.views.sample import RowSample
from covey.engine.arrays import Floats, Ints, Mask
from covey.engine.blocks import one_blas_thread

INVENTED = "invented"
# The maker of each task, by its seed.
MAKERS = [
    *(["table"] * 9 + ["vectors"] + ["scene"] * 4 + ["grouped"] * 3 + ["one group"] * 3) * 160,
    *["wide", "one group"] * 200,
    *["with categories", "with categories", "rare counts"] * 200,
    *["one group and categories"] * 300,
    *["near and far"] * 250,
    *["crossing streaks"] * 90,
    *["parallel streaks"] * 80,
]
OF_INVENTED_TABLES = {
    "wide": invented.wide_table,
    "one group": invented.one_group,
    "one group and categories": invented.one_group_and_categories,
    "near and far": invented.near_and_far_groups,
    "with categories": invented.measurements_and_categories,
    "rare counts": invented.rare_counts,
}
OF_STREAKS = {"crossing streaks": crossing_streaks, "parallel streaks": parallel_streaks}
FURTHER_TABLES = ("letters", "wine colours")


class Example(NamedTuple):
    source: str  # the real table that it was made from, if any
    maker: str
    n_groups: int
    is_told: bool  # whether the search was given that number
    features: dict[str, Floats]
    rands: Floats  # of each pair of candidates
    counts: Ints  # of each candidate's groups
    accuracies: Floats  # each candidate's adjusted Rand index with the truth

    def allowed(self, is_told: bool) -> Mask:
        return self.counts == self.n_groups if is_told else np.ones(len(self.counts), bool)


def task_example(data: Path, folder: Path, seed: int) -> Example | None:
    path = folder / f"{seed}.pickle"
    if not path.exists():
        rng = np.random.default_rng([1, seed])
        maker = MAKERS[seed]
        source, task = _task(data, maker, rng)
        n_groups = len(np.unique(task.truth[task.truth >= 0]))
        # Small numbers are always tried, so a search that is not told serves for both.
        is_told = n_groups > 1 and rng.random() < (0.4 if n_groups > 10 else 0.1)
        path.write_bytes(pickle.dumps(_example(source, maker, task, is_told)))
    return pickle.loads(path.read_bytes())


def whole_example(data: Path, folder: Path, name: str, is_told: bool) -> Example | None:
    path = folder / f"{name}-{is_told}.pickle"
    if not path.exists():
        path.write_bytes(pickle.dumps(_example(name, "whole", real.load(data, name), is_told)))
    return pickle.loads(path.read_bytes())


def _task(data: Path, maker: str, rng: np.random.Generator) -> tuple[str, Labelled]:
    if maker == "table":
        name = str(rng.choice([*real.baselines(data, "real").index, *FURTHER_TABLES]))
        return name, real.table_task(real.load(data, name), rng)
    if maker == "vectors":
        name = str(rng.choice(real.baselines(data, "embeddings").index))
        return name, real.vector_task(real.load(data, name), rng)
    if maker == "scene" or maker in OF_STREAKS:
        rows, truth = scene(int(rng.integers(2**32))) if maker == "scene" else OF_STREAKS[maker](rng)
        return INVENTED, Labelled(pd.DataFrame(rows), truth)
    if maker == "grouped":
        return INVENTED, invented.many_groups(rng) if rng.random() < 0.12 else invented.grouped_table(rng)
    return INVENTED, OF_INVENTED_TABLES[maker](rng)


def _example(source: str, maker: str, task: Labelled, is_told: bool) -> Example | None:
    encoded = Schema.of(task.table).encode(task.table)
    is_known = task.truth >= 0
    n_groups = len(np.unique(task.truth[is_known]))
    with one_blas_thread():
        sample = RowSample.of(encoded, np.ones(len(task.truth)))
        if len(sample.rows) < max(n_groups, 3):
            return None
        fitter = ViewFitter(sample)
        pool = search(fitter, Evidence.of(fitter), plan_views(fitter, None), [n_groups] if is_told else [], 0)
    if pool is None:
        return None
    stand_ins = _stand_ins(fitter, encoded.values)[is_known]
    accuracies = [_adjusted_rand(task.truth[is_known], fit.labels[stand_ins]) for fit in pool.fits]
    features = {name: values.astype(np.float32) for name, values in pool.features.items()}
    rands = pool.rands.astype(np.float16)
    return Example(source, maker, n_groups, is_told, features, rands, pool.counts, np.array(accuracies))


def _stand_ins(fitter: ViewFitter, values: Floats) -> Ints:
    """For each row of the table, the nearest that was searched."""
    rows = fitter.coordinates(ViewSpec("standard"))(values)
    searched = rows[fitter.sample.rows]
    return ((searched**2).sum(axis=1) - 2 * rows @ searched.T).argmin(axis=1)


def _adjusted_rand(truth: Ints, labels: Ints) -> float:
    """Without the checks of `adjusted_rand_score`, which would take a third of the time."""
    shared, in_truth, in_labels = (
        counts @ (counts - 1.0) for counts in map(np.bincount, (truth * (labels.max() + 1) + labels, truth, labels))
    )
    expected = in_truth * in_labels / len(truth) / (len(truth) - 1)
    return (shared - expected) / max((in_truth + in_labels) / 2 - expected, 1e-9)
