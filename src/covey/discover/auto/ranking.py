"""From a sample to its best candidates, no two alike."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from covey.discover.auto import reasons
from covey.discover.auto.candidate import Candidate, Configuration
from covey.discover.auto.candidate_features import METHODS_TRIED, Pool
from covey.discover.auto.centroid_splits import by_silhouette
from covey.discover.auto.choice import choice_scores
from covey.discover.auto.evidence import Evidence, are_few_points
from covey.discover.auto.plan import default_view, plan_views
from covey.discover.auto.search import search
from covey.discover.spec import NO_SCALING, centroid_method
from covey.discover.views.fitting import ViewFitter, ViewSpec

MIN_ROWS = 25
N_LISTED = 8
# Candidates with this adjusted Rand index are listed as one.
DUPLICATE_AGREEMENT = 0.95
TOO_ALIKE = "The rows are too few, or too alike, to divide."


class Ranking(NamedTuple):
    candidates: list[Candidate]  # the best first, and none if the requested counts cannot be had
    n_observations: int

    @classmethod
    def of(cls, fitter: ViewFitter, view: ViewSpec | None, counts: Sequence[int], seed: int) -> "Ranking":
        one_group = np.zeros(len(fitter.values), np.int32)
        if len(one_group) == 1:
            config = Configuration(centroid_method(fitter.sample.encoded.columns), {}, NO_SCALING)
            return cls([Candidate(config, one_group, -1.0, TOO_ALIKE)], fitter.sample.n_rows)
        evidence = Evidence.of(fitter)
        plain_view = view or default_view(fitter)
        is_searched = evidence.n_observations >= MIN_ROWS and not are_few_points(fitter) and list(counts) != [1]
        pool = search(fitter, evidence, plan_views(fitter, view), counts, seed) if is_searched else None
        candidates, of_one_group = _best_distinct(pool, fitter, counts) if pool else ([], -1.0)
        reason = reasons.ONE_GROUP if pool else "One group was asked for." if list(counts) == [1] else TOO_ALIKE
        candidates = candidates or by_silhouette(fitter, evidence, plain_view, counts, seed)
        if not counts or 1 in counts:
            config = Configuration.of("kmeans", {}, plain_view, fitter)
            candidates.append(Candidate(config, one_group, of_one_group, reason))
        candidates.sort(key=lambda candidate: -round(candidate.score, 6))
        return cls(candidates[:N_LISTED], evidence.n_observations)


def _best_distinct(pool: Pool, fitter: ViewFitter, counts: Sequence[int]) -> tuple[list[Candidate], float]:
    """And the score of one group."""
    scores, of_one_group = choice_scores(pool.features, pool.counts, pool.rands, counts)
    methods = np.array([METHODS_TRIED.index(fit.method) for fit in pool.fits])
    order = np.lexsort((methods, -scores.round(6)))
    listed: list[int] = []
    for number in order[~np.isnan(scores[order])]:
        is_alike = (pool.counts[listed] == pool.counts[number]) & (pool.rands[number, listed] >= DUPLICATE_AGREEMENT)
        if len(listed) < N_LISTED and not is_alike.any():
            listed.append(number)
    candidates = []
    for number in listed:
        fit = pool.fits[number]
        config = Configuration.of(fit.method, fit.settings, fit.spec, fitter)
        candidates.append(Candidate(config, fit.labels, float(scores[number]), reasons.reason_for(pool, number)))
    return candidates, of_one_group
