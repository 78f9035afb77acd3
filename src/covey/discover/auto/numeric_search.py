"""Search a table of numbers: fit the candidates, measure them, and score them by the networks."""

from bisect import bisect_left
from collections.abc import Sequence
from operator import or_
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from covey.columns.column import NUMBER
from covey.columns.schema import EncodedTable
from covey.discover.auto.border_features import BorderFeatures, Borders
from covey.discover.auto.candidate import Candidate, Configuration
from covey.discover.auto.candidate_features import CANDIDATE_FEATURES, candidate_features
from covey.discover.auto.numeric_candidates import lazy_candidates
from covey.discover.auto.scaled_rows import scalings_to_try
from covey.discover.auto.scoring_network import ScoringNetwork, load_network
from covey.discover.spec import NO_SCALING
from covey.engine.arrays import Floats
from covey.engine.blocks import summarise
from covey.engine.progress import track
from covey.table.scaler import Scaler


class CandidateSet(NamedTuple):
    """The candidates of one table, with their borders. The first is of one group."""

    candidates: list[Candidate]
    borders: list[Borders]
    effective_widths: dict[str, float]  # by scaling

    @classmethod
    def of(cls, rows: Floats, requested: Sequence[int], scales: list[str] | None, rng: Generator) -> "CandidateSet":
        scalings = scalings_to_try(rows, scales, rng)
        features = {scaled.scale: BorderFeatures(scaled) for scaled in track(scalings, "Neighbours", len(scalings))}
        methods = []
        for scaled in reversed(scalings):
            methods += lazy_candidates(scaled, requested, with_mixtures=scaled is scalings[-1])
        candidates = [Candidate(Configuration("kmeans", {}, scalings[-1].scale), np.zeros(len(rows), np.int32))]
        for candidate in summarise(list, methods):
            # A fit that left a group empty cannot be had again by asking for the groups that it has.
            if candidate.n_clusters > 1 and np.bincount(candidate.labels).all():
                candidates.append(candidate)
        # Many candidates have the same labels, and are measured once.
        keys = [(candidate.config.scale, candidate.labels.tobytes()) for candidate in candidates]
        distinct = dict(zip(keys, candidates, strict=True))
        borders = summarise(lambda key: {key: features[key[0]].measure(distinct[key].labels)}, list(distinct), or_)
        widths = {scaled.scale: scaled.effective_width for scaled in scalings}
        return cls(candidates, [borders[key] for key in keys], widths)

    def features(self, border_network: ScoringNetwork) -> Floats:
        odds = [border_network(borders.features) for borders in self.borders]
        return candidate_features(self.candidates, self.borders, odds, self.effective_widths)


def search_numeric(
    encoded: EncodedTable, requested: Sequence[int], scale: str | None, rng: Generator
) -> list[Candidate]:
    """Ranks and days have no units to keep, so a table with them is standardised."""
    rows = encoded.values.astype(float)
    has_units = all(column.kind == NUMBER for column in encoded.columns)
    if not scale and not has_units:
        scale = "standard"
    scales = [scale] if scale else None
    if scale and scale not in ("standard", NO_SCALING):
        rows = Scaler(scale).fit_transform(rows)
        scales = [NO_SCALING]
    tried = CandidateSet.of(rows, requested, scales, rng)
    all_features = tried.features(load_network("border"))
    scores = load_network("given k" if len(requested) == 1 else "free k")(all_features)
    scored = []
    for candidate, score, features in zip(tried.candidates, scores, all_features, strict=True):
        method, settings, fitted_scale = candidate.config
        if method == "gaussian-mixture" and scale in (None, "standard"):
            fitted_scale = "standard"
        elif method == "gaussian-mixture":
            variances = rows.var(axis=0)
            settings = settings | {"reg_covar": float(f"{settings['reg_covar'] * variances[variances > 0].min():.2g}")}
        elif method in ("genie", "spectral") and not has_units:
            settings = settings | {"metric": "euclidean"}
        config = Configuration(method, settings, scale or fitted_scale)
        reason = _reason(dict(zip(CANDIDATE_FEATURES, features, strict=True)))
        scored.append(Candidate(config, candidate.labels, float(score), reason))
    return scored


def _reason(features: dict[str, float]) -> str:
    if features["one group"]:
        return "No method found a valley, a neck or a gap that parts the rows by more than chance would."
    separation = bisect_left([0.35, 0.8], features["separation, mean over rows"])
    borders = ("no clear valley", "shallow valleys", "clear valleys or gaps")[separation]
    inside = "none hides" if features["pairs that should be parted"] < 0.12 else "some may hold"
    agreement = bisect_left([0.6, 0.85], features["agreement"])
    others = ("divide the rows otherwise", "partly agree", "find much the same")[agreement]
    return f"The groups are parted by {borders}, {inside} further groups, and other methods {others}."
