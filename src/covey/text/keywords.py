"""The words that set a group of texts apart from the rest."""

from typing import NamedTuple

import numpy as np

from covey.engine.arrays import Ints
from covey.text.tfidf import MIN_TEXTS, WordCounts

MAX_KEYWORDS = 6


class Keyword(NamedTuple):
    word: str
    share: float  # of the group's texts that have it
    overall: float  # the same, of all the texts


def keywords(counted: WordCounts, groups: list[Ints]) -> list[list[Keyword]]:
    """For the rows of each group, the words that are both common there and commoner than elsewhere.

    A word scores its term of the Kullback-Leibler divergence (Tomokiyo and Hurst 2003, doi:10.3115/1119282.1119287).
    A group that stands alone gets its commonest words.
    """
    overall = counted.n_texts_with_word / counted.counts.shape[0]
    by_group = []
    for rows in groups:
        words, n_texts = np.unique(counted.counts[rows].indices, return_counts=True)
        shares = n_texts / len(rows)
        scores = shares * np.log(shares / overall[words]) if len(groups) > 1 else shares
        candidates = np.flatnonzero((scores > 0) & (n_texts >= min(MIN_TEXTS, len(rows))))
        best = candidates[np.argsort(-scores[candidates], kind="stable")[:MAX_KEYWORDS]]
        by_group.append([Keyword(counted.words[words[i]], float(shares[i]), float(overall[words[i]])) for i in best])
    return by_group
