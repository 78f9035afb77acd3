"""Fit a clustering to a block of vectors, and describe its groups by their words and their typical rows."""

from collections.abc import Callable, Sequence
from functools import cache
from inspect import signature
from typing import NamedTuple

import numpy as np
from sklearn.preprocessing import normalize
from sklearn.utils.extmath import row_norms

from covey.columns.column import NUMBER, Column
from covey.columns.labels import NOISE
from covey.discover.auto.estimator import AutoCluster
from covey.discover.registry import METHODS, method_name
from covey.discover.spec import AUTO, NO_SCALING, ModelOptions, ModelSpec, resolve_spec
from covey.discover.sweep import Trial, best_count, silhouettes_if_any, sweep
from covey.discover.views.fitting import MIN_VECTOR_WIDTH
from covey.distance.fitting import fit_metric
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, Mask
from covey.engine.errors import InputError, collect_notices
from covey.io.formats.arrays import Vectors
from covey.text.keywords import Keyword, keywords
from covey.text.names import group_names
from covey.workflows.cluster.agreement import Agreement, agreement_with
from covey.workflows.cluster.fit import random_rows
from covey.workflows.cluster.grouping.views import GroupView
from covey.workflows.cluster.vectors.inputs import Texts, VectorTable
from covey.workflows.cluster.vectors.model import VectorClustering

METRICS = ("cosine", "euclidean", "manhattan")
# Rounding to 16 bits, or to a few decimals, moves a length of 1 by less than this.
UNIT_TOLERANCE = 0.01
MAX_ROWS_SCORED = 5000
MIN_ROWS_SEARCHED = 200
N_TYPICAL = 3


class TypicalRow(NamedTuple):
    row: int  # from 1
    text: str | None


class VectorGroup(NamedTuple):
    name: str  # empty if it has no words
    size: int
    share: float
    words: list[Keyword]
    typical: list[TypicalRow]


class VectorAnalysis(NamedTuple):
    table: VectorTable
    spec: ModelSpec
    model: VectorClustering
    labels: Ints
    groups: list[VectorGroup]
    trials: list[Trial]  # empty unless the number of groups was swept
    silhouette: float | None
    n_scored: int
    agreement: Agreement | None
    notes: Sequence[str] = ()  # on how the groups were steered and edited
    confidence: Floats | None = None
    is_outlier: Mask | None = None
    find_views: Callable[[], Sequence[GroupView]] = tuple  # coarser and finer, with only the names that the user gave
    shows_rows: bool = True

    def without_rows(self) -> "VectorAnalysis":
        return self._replace(groups=[group._replace(typical=[]) for group in self.groups], shows_rows=False)

    @property
    def n_noise(self) -> int:
        return int((self.labels == NOISE).sum())


def default_method(options: ModelOptions) -> str:
    """Where there is no search. Leiden finds the number of groups, and given the number k-means does better."""
    return "kmeans" if options.k_range else "leiden"


def vector_spec(options: ModelOptions, is_unit: bool) -> ModelSpec:
    if options.metric_name not in (None, *METRICS):
        raise InputError(f"Text and vectors take --metric {', '.join(METRICS)}, and not {options.metric_name}.")
    method = method_name(options.method) if options.method and options.method != AUTO else default_method(options)
    metric = options.metric
    if is_unit and not options.metric_name and "metric" in signature(METHODS[method]).parameters:
        metric = "cosine"
    return resolve_spec(options._replace(method=method, metric=metric, scale=NO_SCALING), [Column("", NUMBER)], 0)


def has_unit_rows(vectors: Vectors) -> bool:
    lengths = row_norms(vectors)
    return bool(lengths.any() and (np.abs(lengths[lengths > 0] - 1) <= UNIT_TOLERANCE).all())


def analyse_vectors(table: VectorTable, options: ModelOptions) -> VectorAnalysis:
    n_rows, width = table.block.vectors.shape
    spec = vector_spec(options, has_unit_rows(table.block.vectors))
    rows = table.block.usable_rows(spec.metric)
    if not len(rows):
        lack = f'Column "{table.column}" holds no text' if table.encoder else "Every vector is missing or all zeros"
        raise InputError(f"{lack}, so there is nothing to group.")
    vectors = table.block.take(rows)
    scored = random_rows(len(rows), MAX_ROWS_SCORED, options.seed)
    sample = vectors[scored]

    @cache
    def space() -> Space:
        with collect_notices():
            return fit_metric(sample, spec.metric, spec.metric_params, spec.method).space()

    trials = []
    if _suit_the_search(vectors, options):
        estimator = AutoCluster(options.k_range and list(options.k_range), random_state=options.seed).fit(vectors)
        spec = spec._replace(method=estimator.candidates_["method"][0], settings={}, metric="cosine")
    else:
        if spec.k_range and len(spec.k_range) > 1:
            trials = sweep(lambda n_clusters: spec.estimator(n_clusters).fit(sample), spec.k_range, space)
        estimator = spec.estimator(best_count(trials) if trials else None).fit(vectors)
    model = VectorClustering(table.encoder, table.column, width, spec.metric, estimator)
    labels = model.spread(estimator.labels_, rows, n_rows)
    widths = silhouettes_if_any(space(), estimator.labels_[scored])
    silhouette = None if widths is None else float(np.nanmean(widths))
    agreement = None if table.known is None else agreement_with(table.known, labels)
    groups = describe_vector_groups(table, labels, spec.metric)
    return VectorAnalysis(table, spec, model, labels, groups, trials, silhouette, len(scored), agreement)


def _suit_the_search(vectors: Vectors, options: ModelOptions) -> bool:
    """`AutoCluster` has learnt to judge embeddings, and not word counts or a handful of texts."""
    if not isinstance(vectors, np.ndarray) or options.metric or options.settings or options.method not in (None, AUTO):
        return False
    return len(vectors) >= MIN_ROWS_SEARCHED and vectors.shape[1] >= MIN_VECTOR_WIDTH and has_unit_rows(vectors)


def describe_vector_groups(table: VectorTable, labels: Ints, metric: str) -> list[VectorGroup]:
    members = group_members(labels)
    names, words = names_and_words(table.texts, members)
    groups = []
    for rows, name, group_words in zip(members, names, words, strict=True):
        typical = _typical_rows(table.block.vectors[rows], rows, table.texts, metric) if len(rows) else []
        groups.append(VectorGroup(name, len(rows), len(rows) / len(labels), group_words, typical))
    return groups


def group_members(labels: Ints) -> list[Ints]:
    ends = np.cumsum(np.bincount(labels + 1))
    return np.split(np.argsort(labels, kind="stable"), ends[:-1])[1:]


def names_and_words(texts: Texts | None, members: list[Ints]) -> tuple[list[str], list[list[Keyword]]]:
    if texts is None:
        return [""] * len(members), [[] for _ in members]
    words = keywords(texts.words, members)
    return group_names(texts.texts, members, words), words


def _typical_rows(vectors: Vectors, rows: Ints, texts: Texts | None, metric: str) -> list[TypicalRow]:
    """Those nearest to the mean. A text is shown once, however often it is repeated."""
    vectors = vectors.astype(float)
    if metric == "cosine":
        vectors = normalize(vectors)
    # The squared distance, less a constant.
    distances = row_norms(vectors, squared=True) - 2 * (vectors @ np.ravel(vectors.mean(axis=0)))
    nearest = rows[np.argsort(distances, kind="stable")]
    if texts is None:
        return [TypicalRow(int(row) + 1, None) for row in nearest[:N_TYPICAL]]
    by_text: dict[str, TypicalRow] = {}
    for row in nearest:
        text = texts.texts[row]
        by_text.setdefault(" ".join(text.lower().split()), TypicalRow(int(row) + 1, text))
        if len(by_text) == N_TYPICAL:
            break
    return list(by_text.values())
