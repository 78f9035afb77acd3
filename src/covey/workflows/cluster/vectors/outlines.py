"""Each view of some groups of vectors. A group's traits are its words, or with no texts its farthest dimensions."""

import numpy as np
from scipy.sparse import csr_array, issparse
from scipy.special import erf

from covey.engine.arrays import Floats, Ints
from covey.engine.formatting import format_percent, format_value
from covey.io.formats.arrays import Vectors
from covey.text.keywords import MAX_KEYWORDS, Keyword
from covey.text.tfidf import WordCounts
from covey.workflows.cluster.grouping.coordinates import sample_of_each
from covey.workflows.cluster.grouping.views import GroupView
from covey.workflows.cluster.outlines import TraitFigures, ViewOutline, views_around
from covey.workflows.cluster.vectors.analysis import VectorAnalysis, group_members, names_and_words

MAX_ROWS_PER_GROUP = 200
# Of sparse vectors, only so many dimensions are looked at: those in which the most rows have a number.
MAX_DIMENSIONS = 1_000


def vector_outlines(analysis: VectorAnalysis, max_groups: int, seed: int) -> list[ViewOutline]:
    """Only the `max_groups` largest groups get traits."""
    groups = analysis.groups
    texts = analysis.table.texts
    result = GroupView(analysis.labels, tuple(each.name for each in groups), [each.size for each in groups], [], True)

    def outline(view: GroupView) -> ViewOutline:
        if texts is None:
            named = view if view.is_result else view.named([])
            return _by_dimensions(named, analysis.table.block.vectors, max_groups, seed)
        members = group_members(view.labels)
        if view.is_result:
            return _by_words(view, texts.words, members[:max_groups], [group.words for group in groups[:max_groups]])
        names, words = names_and_words(texts, members)
        return _by_words(view.named(names), texts.words, members, words)

    return list(map(outline, views_around(result, analysis.find_views)))


def _by_words(view: GroupView, counted: WordCounts, members: list[Ints], keywords: list[list[Keyword]]) -> ViewOutline:
    overall = {keyword.word: keyword.overall for words in keywords for keyword in words}
    places = {word: place for place, word in enumerate(overall)}
    columns = {word: column for column, word in enumerate(counted.words) if word in places}
    has_word = counted.counts[:, np.array([columns[word] for word in places], int)] > 0
    n_texts = np.array([has_word[rows].sum(axis=0) for rows in members]).reshape(len(members), len(places))
    sizes = np.array([[len(rows)] for rows in members]).reshape(-1, 1)
    shares = n_texts / np.maximum(sizes, 1)
    effects = shares - (has_word.sum(axis=0) - n_texts) / np.maximum(len(view.labels) - sizes, 1)
    traits = [
        TraitFigures(word, list(map(format_percent, of_word)), its_effects, format_percent(overall[word]))
        for word, of_word, its_effects in zip(places, shares.T.tolist(), effects.T.tolist(), strict=True)
    ]
    return ViewOutline(view, traits, leading=[[places[keyword.word] for keyword in words] for words in keywords])


def _by_dimensions(view: GroupView, vectors: Vectors, max_groups: int, seed: int) -> ViewOutline:
    rows = sample_of_each(view.labels, MAX_ROWS_PER_GROUP, seed)
    if len(view.sizes) < 2:
        return ViewOutline(view, [])
    dimensions, sample = _dense(vectors[rows])
    labels = view.labels[rows]
    counts = np.bincount(labels)
    weights = (np.array(view.sizes)[: len(counts)] / np.maximum(counts, 1))[labels]
    overall = np.average(sample, axis=0, weights=weights)
    spreads = np.sqrt(np.average((sample - overall) ** 2, axis=0, weights=weights))
    members = group_members(labels)[:max_groups]
    means = np.array([sample[each].mean(axis=0) if len(each) else overall for each in members])
    # Cliff's delta of two normal distributions that are so many standard deviations apart.
    effects = erf((means - overall) / np.where(spreads > 0, spreads, 1) / 2)
    farthest = np.argsort(-np.abs(effects), axis=1, kind="stable")[:, :MAX_KEYWORDS]
    told = np.unique(farthest)
    traits = [
        TraitFigures(
            f"Dimension {dimensions[at] + 1}",
            [_rounded(mean, spreads[at]) for mean in means[:, at].tolist()],
            effects[:, at].tolist(),
            _rounded(overall[at], spreads[at]),
        )
        for at in told
    ]
    n_sampled = len(rows) if len(rows) < sum(view.sizes) else 0
    leading = [np.searchsorted(told, own).tolist() for own in farthest]
    return ViewOutline(view, traits, leading=leading, n_sampled=n_sampled)


def _dense(vectors: Vectors) -> tuple[Ints, Floats]:
    """The dimensions that are looked at, and the vectors in them."""
    if not issparse(vectors):
        return np.arange(vectors.shape[1]), np.asarray(vectors, float)
    sparse = csr_array(vectors)
    dimensions, counts = np.unique(sparse.indices, return_counts=True)
    dimensions = np.sort(dimensions[np.argsort(-counts, kind="stable")[:MAX_DIMENSIONS]])
    return dimensions, sparse[:, dimensions].toarray().astype(float)


def _rounded(mean: float, spread: float) -> str:
    """To about a tenth of the spread."""
    return format_value(round(float(mean), 1 - int(np.floor(np.log10(spread)))) if 0 < spread < np.inf else mean)
