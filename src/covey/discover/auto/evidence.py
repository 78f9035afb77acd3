"""Weigh the candidates against each other. A good one's groups are apart, and hide no groups that are."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from covey.discover.auto.borders import Borders
from covey.discover.auto.pool import Candidate
from covey.engine.arrays import Floats

MOST_ROWS_COMPARED = 1_500
# A group lies inside another if this share of it does.
INSIDE = 0.85
LEAST_PART = 0.04
FAMILIES = ("kmeans", "gaussian-mixture", "genie", "spectral")
MERITS = (
    "pairs rightly together",
    "apart, by rows",
    "apart, by groups",
    "apart, at the least",
    "odds of the borders",
    "pairs that should be parted",
    "surest group inside",
    "agreement",
    "silhouette",
    "silhouette, under the best",
    "fit, under the best",
    "number of groups",
    "smallest group",
    "one group",
    "standardised",
    "breadth",
    *FAMILIES,
)


class Overlaps(NamedTuple):
    """Of all the candidates' groups, end to end."""

    starts: Floats
    shares: Floats  # of the table's rows
    inside: Floats  # the share of the line's group that the column's takes up, if it lies inside
    agreement: Floats  # the best Jaccard index with a group of each other family, on average

    @classmethod
    def of(cls, candidates: Sequence[Candidate]) -> "Overlaps":
        counts = np.array([each.count for each in candidates])
        step = 1 + (len(candidates[0].labels) - 1) // MOST_ROWS_COMPARED
        starts = np.cumsum(counts) - counts
        labels = np.array([each.labels[::step] for each in candidates])
        members = np.zeros((counts.sum(), labels.shape[1]), np.float32)
        members[labels + starts[:, None], np.arange(labels.shape[1])] = 1
        both = members @ members.T
        sizes = np.maximum(members.sum(axis=1), 1)
        jaccard = both / (sizes + sizes[:, None] - both)
        owners = np.repeat([each.method for each in candidates], counts)
        matches = [jaccard[:, owners == name].max(axis=1, initial=0) * (owners != name) for name in FAMILIES]
        shares = np.concatenate([np.bincount(each.labels) / len(each.labels) for each in candidates])
        return cls(
            starts,
            shares,
            (both >= INSIDE * sizes) * both / sizes[:, None],
            np.sum(matches, axis=0) / (len(FAMILIES) - 1),
        )


def merits(
    candidates: Sequence[Candidate],
    surveys: Sequence[Borders],
    odds: Sequence[Floats],
    overlaps: Overlaps,
    breadths: Mapping[str, float],
) -> Floats:
    """A line for each candidate. `odds` has the log odds that each of its borders is real."""
    starts, shares, inside, agreement = overlaps
    apart = np.ones(len(shares), np.float32)
    for start, survey, each in zip(starts, surveys, odds, strict=True):
        np.minimum.at(apart, start + survey.pairs, expit(each)[:, None])
    hidden = np.add.reduceat(inside * (1 - inside) * apart, starts, axis=1).max(axis=1)
    surest = ((np.abs(inside - 0.5) < 0.5 - LEAST_PART) * apart).max(axis=1)
    scales = np.array([each.scale for each in candidates])
    fits, widths = np.array([(survey.fit, survey.silhouette) for survey in surveys]).T
    lines = []
    for at, (candidate, survey) in enumerate(zip(candidates, surveys, strict=True)):
        own = slice(starts[at], starts[at] + candidate.count)
        is_one = candidate.count == 1
        alike = scales == candidate.scale
        sizes = shares[own]
        touching = shares[own][survey.pairs].prod(axis=1)
        together = sizes @ sizes
        wrongly = sizes**2 @ hidden[own]
        line = [
            (together - wrongly) / (together - wrongly / 2 + touching @ expit(-odds[at])),
            sizes @ apart[own],
            apart[own].mean(),
            apart[own].min(),
            0 if is_one else np.average(odds[at].clip(-6, 6), weights=touching) / 6,
            sizes @ hidden[own],
            sizes @ surest[own],
            sizes @ agreement[own],
            widths[at],
            (widths[at] - widths[alike].max()) * (not is_one),
            -np.log1p(5 * (fits[alike].max() - fits[at])),
            np.log(candidate.count),
            np.log(max(sizes.min() * len(sizes), 0.01)),
            is_one,
            candidate.scale != "none" and len(breadths) > 1,
            1 if is_one else breadths[candidate.scale],
        ]
        lines.append([*line, *(candidate.method == name and not is_one for name in FAMILIES)])
    return np.array(lines, float)
