"""The words that set a group of texts apart from the rest."""

import re
from typing import NamedTuple

import numpy as np

from covey.engine.arrays import Floats, Ints
from covey.text.tfidf import MIN_TEXTS, WordCounts

MAX_KEYWORDS = 6
# These help to tell texts apart, but do not tell a reader what they are about.
_FILLERS = (
    "able actually basically cant definitely didnt doesnt doing dont gets getting going got hello hey hi im ive just "
    "know let like look looks make need needs ok okay possible really said says tell thank thanks thing things think "
    "tried try trying use used using want wanted wants way wont"
)
_MARKUP = "amp com gt href http https lt nbsp quot rt www"
_VAGUE_WORDS = {*_FILLERS.split(), *_MARKUP.split()}
_ENDING = re.compile(r"(?<=\w{3})(?:ie[sd]|y|e?s|ed?|ing)$")


class Keyword(NamedTuple):
    word: str
    share: float  # of the group's texts that have it
    overall: float  # the same, of all the texts


def keywords(counted: WordCounts, groups: list[Ints]) -> list[list[Keyword]]:
    """For the rows of each group, the words that are both common there and commoner than elsewhere.

    A word scores its term of the Kullback-Leibler divergence (Tomokiyo and Hurst 2003, doi:10.3115/1119282.1119287).
    A group that stands alone gets its commonest words.
    """
    # An empty text that is in no group would make every word seem commoner in every group.
    is_counted = np.diff(counted.counts.indptr) > 0
    for rows in groups:
        is_counted[rows] = True
    overall = counted.n_texts_with_word / max(is_counted.sum(), 1)
    return [_of_group(counted, rows, overall, len(groups) == 1) for rows in groups]


def _of_group(counted: WordCounts, rows: Ints, overall: Floats, is_alone: bool) -> list[Keyword]:
    words, n_texts = np.unique(counted.counts[rows].indices, return_counts=True)
    shares = n_texts / len(rows)
    scores = shares if is_alone else shares * np.log(shares / overall[words])
    candidates = np.flatnonzero((scores > 0) & (n_texts >= min(MIN_TEXTS, len(rows))))
    best_first = candidates[np.argsort(-scores[candidates], kind="stable")]
    return _readable([Keyword(counted.words[words[i]], float(shares[i]), float(overall[words[i]])) for i in best_first])


def _readable(best_first: list[Keyword]) -> list[Keyword]:
    """One form of each word. Vague words and bare numbers serve only if there are no others."""
    by_stem: dict[str, Keyword] = {}
    for keyword in best_first:
        if keyword.word not in _VAGUE_WORDS and not keyword.word.isdigit():
            by_stem.setdefault(_stem(keyword.word), keyword)
        if len(by_stem) == MAX_KEYWORDS:
            break
    return list(by_stem.values()) or best_first[:MAX_KEYWORDS]


def _stem(word: str) -> str:
    """Without an English ending, and with a doubled last letter once: "topping" and "tops" give "top"."""
    return re.sub(r"([^s])\1$", r"\1", word if word.endswith("ss") else _ENDING.sub("", word))
