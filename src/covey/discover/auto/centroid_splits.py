"""Where the search has nothing to go on, k-means divides the rows: those of a tiny table, or of a single group."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from covey.cluster.centroid.kmeans import KMeans
from covey.cluster.validation import count_distinct_rows
from covey.discover.auto.candidate import Candidate, Configuration
from covey.discover.auto.evidence import Evidence
from covey.discover.resampling import bootstrap_jaccard
from covey.discover.views.fitting import ViewFitter, ViewSpec
from covey.distance.named import euclidean_space
from covey.engine.arrays import Floats, Ints, frozen
from covey.metrics.silhouette import silhouettes

MAX_TINY_COUNT = 10
SEGMENT_COUNTS = range(2, 7)
SEGMENT_ROWS = 1_000
SEGMENT_RESAMPLES = 10


def by_silhouette(
    fitter: ViewFitter, evidence: Evidence, spec: ViewSpec, counts: Sequence[int], seed: int
) -> list[Candidate]:
    config = Configuration.of("kmeans", {}, spec, fitter)
    rows = fitter.rows(spec)
    observed = evidence.subsample(SEGMENT_ROWS)
    space = euclidean_space(frozen(rows[observed]))
    n_distinct = count_distinct_rows(rows, max([MAX_TINY_COUNT, *counts]))
    candidates = []
    for count in counts or range(2, MAX_TINY_COUNT + 1):
        if 1 < count <= n_distinct:
            labels = _kmeans(rows, fitter.sample.weights, seed, count, np.arange(len(rows)))
            score = float(silhouettes(space, labels[observed]).mean())
            reason = f"The rows are too few to weigh the evidence, but the mean silhouette is {score:.2f}."
            candidates.append(Candidate(config, labels, score, reason))
    return candidates


def most_stable_split(fitter: ViewFitter, spec: ViewSpec, seed: int) -> dict[str, Any] | None:
    config = Configuration.of("kmeans", {}, spec, fitter)
    step = 1 + (len(fitter.values) - 1) // SEGMENT_ROWS
    rows = fitter.rows(spec)[::step]
    max_count = count_distinct_rows(rows, 3 * SEGMENT_COUNTS[-1]) // 3
    candidates = []
    for count in SEGMENT_COUNTS[: max(max_count - 1, 0)]:
        fit = partial(_kmeans, rows, fitter.sample.weights[::step], seed, count)
        labels = fit(np.arange(len(rows)))
        scores = bootstrap_jaccard(fit, labels, SEGMENT_RESAMPLES, np.random.default_rng(seed))
        candidates.append(Candidate(config, labels, float(np.nanmean(scores))))
    best = max(candidates, key=lambda candidate: candidate.score, default=None)
    return best and {"n_clusters": best.n_clusters, "stability": best.score, "command": best.command(seed)}


def _kmeans(rows: Floats, weights: Floats, seed: int, count: int, picks: Ints) -> Ints:
    return KMeans(count, random_state=seed).fit_predict(rows[picks], sample_weight=weights[picks])
