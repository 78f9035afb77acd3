"""A name for each group of texts, made of its keywords."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from covey.engine.arrays import Ints
from covey.text.keywords import Keyword
from covey.text.tfidf import is_unspaced, tokens_of

N_TERMS = 3
# Two words are a phrase if one follows the other in this share of the group's texts that have either.
MIN_PHRASE_SHARE = 0.6
SAMPLED_TEXTS = 200
# These are no keywords, but can be part of a phrase, as in "top up".
PARTICLES = ("up", "down", "out", "off")


def group_names(texts: Sequence[str], groups: list[Ints], keywords: list[list[Keyword]]) -> list[str]:
    """Such as "visual studio, project, debug". Groups that would share a name get all their keywords."""
    terms = []
    for rows, group_keywords in zip(groups, keywords, strict=True):
        sample = [texts[row] for row in rows[:: max(len(rows) // SAMPLED_TEXTS, 1)]]
        terms.append(_terms([keyword.word for keyword in group_keywords], sample))
    n_alike = Counter(frozenset(each[:N_TERMS]) for each in terms)
    return [", ".join(each[:N_TERMS] if n_alike[frozenset(each[:N_TERMS])] == 1 else each) for each in terms]


def _terms(words: list[str], texts: list[str]) -> list[str]:
    """The words, with those of a phrase joined in the place of its best."""
    runs = [[word] for word in [*words, *PARTICLES]]
    for first, second in _phrases([*words, *PARTICLES], texts):
        before, after = (next(run for run in runs if word in run) for word in (first, second))
        if before is not after and (before[-1], after[0]) == (first, second):
            earlier, later = sorted([runs.index(before), runs.index(after)])
            runs[earlier] = before + after
            del runs[later]
    return [_joined(run) for run in runs if not set(run) <= set(PARTICLES)]


def _phrases(words: list[str], texts: list[str]) -> list[tuple[str, str]]:
    """The commonest first."""
    tokenized = list(map(tokens_of, texts))
    wanted = set(words)
    present = [wanted.intersection(tokens) for tokens in tokenized]
    pairs = Counter(pair for tokens in tokenized for pair in dict.fromkeys(filter(wanted.issuperset, pairwise(tokens))))
    return [
        pair
        for pair, n_texts in pairs.most_common()
        if n_texts >= MIN_PHRASE_SHARE * sum(not found.isdisjoint(pair) for found in present)
    ]


def _joined(words: list[str]) -> str:
    """In a script without spaces, neighbouring words overlap by a character."""
    phrase = words[0]
    for word in words[1:]:
        phrase += word[1:] if is_unspaced(word) and word[0] == phrase[-1] else f" {word}"
    return phrase
