"""The inputs of the network that scores a candidate. A good one's groups are apart, and hide no groups that are."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from covey.discover.auto.border_features import Borders
from covey.discover.auto.candidate import Candidate
from covey.engine.arrays import Floats, Ints

MAX_ROWS_COMPARED = 1_500
# A group lies inside another if this share of it does.
INSIDE = 0.85
MIN_SUBGROUP_SHARE = 0.04
METHODS_TRIED = ("kmeans", "gaussian-mixture", "genie", "spectral")
CANDIDATE_FEATURES = (
    "expected F1 of pairs",
    "separation, mean over rows",
    "separation, mean over groups",
    "separation, minimum",
    "mean log odds of the borders",
    "pairs that should be parted",
    "separation of the best subgroup",
    "agreement",
    "silhouette",
    "silhouette, less the best",
    "log-likelihood, less the best",
    "number of groups",
    "smallest group",
    "one group",
    "standardised",
    "effective width",
    *METHODS_TRIED,
)


class GroupOverlaps(NamedTuple):
    """Of all the candidates' groups, end to end."""

    starts: Ints
    shares: Floats  # of the table's rows
    inside: Floats  # the share of the row's group that the column's takes up, if it lies inside
    agreement: Floats  # the best Jaccard index with a group of each other method, on average

    @classmethod
    def of(cls, candidates: Sequence[Candidate]) -> "GroupOverlaps":
        counts = np.array([candidate.n_clusters for candidate in candidates])
        step = 1 + (len(candidates[0].labels) - 1) // MAX_ROWS_COMPARED
        starts = np.cumsum(counts) - counts
        labels = np.array([candidate.labels[::step] for candidate in candidates])
        members = np.zeros((counts.sum(), labels.shape[1]), np.float32)
        members[labels + starts[:, None], np.arange(labels.shape[1])] = 1
        shared = members @ members.T
        sizes = np.maximum(members.sum(axis=1), 1)
        jaccard = shared / (sizes + sizes[:, None] - shared)
        methods = np.repeat([candidate.config.method for candidate in candidates], counts)
        matches = [
            np.where(methods == name, 0, jaccard[:, methods == name].max(axis=1, initial=0)) for name in METHODS_TRIED
        ]
        shares = np.concatenate([np.bincount(candidate.labels) / len(candidate.labels) for candidate in candidates])
        inside = np.where(shared >= INSIDE * sizes, shared, 0) / sizes[:, None]
        return cls(starts, shares, inside, np.sum(matches, axis=0) / (len(METHODS_TRIED) - 1))


def candidate_features(
    candidates: Sequence[Candidate],
    all_borders: Sequence[Borders],
    all_odds: Sequence[Floats],
    effective_widths: Mapping[str, float],
) -> Floats:
    """Candidates by `CANDIDATE_FEATURES`. `all_odds` has the log odds that each border is real."""
    starts, shares, inside, agreement = GroupOverlaps.of(candidates)
    # For each group, the probability that its weakest border is real.
    separation = np.ones(len(shares), np.float32)
    for start, borders, odds in zip(starts, all_borders, all_odds, strict=True):
        np.minimum.at(separation, start + borders.pairs, expit(odds)[:, None])
    # The share of a group's pairs of rows that another candidate parts by real borders.
    hidden = np.add.reduceat(inside * (1 - inside) * separation, starts, axis=1).max(axis=1)
    best_subgroup = np.where(np.abs(inside - 0.5) < 0.5 - MIN_SUBGROUP_SHARE, separation, 0).max(axis=1)
    scales = np.array([candidate.config.scale for candidate in candidates])
    likelihoods, silhouettes = np.array([(borders.log_likelihood, borders.silhouette) for borders in all_borders]).T
    features = []
    for candidate, start, borders, odds in zip(candidates, starts, all_borders, all_odds, strict=True):
        method, _, scale = candidate.config
        groups = slice(start, start + candidate.n_clusters)
        is_one = candidate.n_clusters == 1
        sizes = shares[groups]
        pairs_across = sizes[borders.pairs].prod(axis=1)
        pairs_within = sizes @ sizes
        false_pairs = sizes**2 @ hidden[groups]
        row = [
            (pairs_within - false_pairs) / (pairs_within - false_pairs / 2 + pairs_across @ expit(-odds)),
            sizes @ separation[groups],
            separation[groups].mean(),
            separation[groups].min(),
            0 if is_one else np.average(odds.clip(-6, 6), weights=pairs_across) / 6,
            sizes @ hidden[groups],
            sizes @ best_subgroup[groups],
            sizes @ agreement[groups],
            borders.silhouette,
            0 if is_one else borders.silhouette - silhouettes[scales == scale].max(),
            -np.log1p(5 * (likelihoods[scales == scale].max() - borders.log_likelihood)),
            np.log(candidate.n_clusters),
            np.log(max(sizes.min() * len(sizes), 0.01)),
            is_one,
            scale != "none" and len(effective_widths) > 1,
            1 if is_one else effective_widths[scale],
        ]
        features.append(row + [method == name and not is_one for name in METHODS_TRIED])
    return np.array(features, float)
