"""k-means on TF-IDF, of real texts and of words drawn at random. The score is the sum of squares."""

from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module

import numpy as np
from scipy.sparse import csr_array

from benchmarks.data import has_sentences, sentences
from benchmarks.harness import COVEY, Workload

N_DOCUMENTS = 200_000
N_CLUSTERS = 50
STEPS = 20
TEXTS_IN_A_DOCUMENT = 4


def workloads() -> Iterator[Workload]:
    tables = {"shapeless": _random_words}
    if has_sentences():
        tables["real"] = _joined_texts
    modules = {COVEY: "covey.cluster", "scikit-learn": "sklearn.cluster"}
    for name, make in tables.items():
        shape = f"{name} TF-IDF 200k, k={N_CLUSTERS}"
        fixed = {peer: partial(_fixed_steps, module) for peer, module in modules.items()}
        yield Workload(f"sparse k-means, {STEPS} steps, {shape}", partial(make, N_DOCUMENTS), fixed)
        whole = {peer: partial(_whole_fit, module) for peer, module in modules.items()}
        yield Workload(f"sparse k-means, whole fit, 1 start, {shape}", partial(make, N_DOCUMENTS), whole, 1e-2, True)


def _joined_texts(n_rows: int) -> csr_array:
    """Each document is a few real texts that have one label."""
    from sklearn.feature_extraction.text import CountVectorizer

    texts = sentences()
    groups = texts.groupby(["source", "label"]).ngroup().to_numpy()
    sizes = np.bincount(groups)
    rng = np.random.default_rng(0)
    chosen = rng.choice(groups, (n_rows, 1))
    places = (sizes.cumsum() - sizes)[chosen] + rng.integers(sizes[chosen], size=(n_rows, TEXTS_IN_A_DOCUMENT))
    members = _counts(np.argsort(groups, kind="stable")[places], len(texts))
    return _tf_idf(members @ CountVectorizer().fit_transform(texts["text"]))


def _random_words(n_rows: int, n_words: int = 50_000, length: int = 60) -> csr_array:
    """By Zipf's law."""
    frequencies = 1 / np.arange(1, n_words + 1)
    words = np.random.default_rng(0).choice(n_words, (n_rows, length), p=frequencies / frequencies.sum())
    return _tf_idf(_counts(words, n_words))


def _counts(columns: np.ndarray, width: int) -> csr_array:
    rows = np.arange(len(columns), dtype=np.int32).repeat(columns.shape[1])
    return csr_array((np.ones(columns.size), (rows, columns.ravel().astype(np.int32))), (len(columns), width))


def _tf_idf(counts: csr_array) -> csr_array:
    from sklearn.feature_extraction.text import TfidfTransformer

    return csr_array(TfidfTransformer().fit_transform(counts.sorted_indices()))


def _fixed_steps(module: str, rows: csr_array, _: int) -> Callable[[], float]:
    """Rows of unit length would tie as centres, so each is shortened by its own share."""
    init = rows[:N_CLUSTERS].toarray() * np.linspace(0.99, 1, N_CLUSTERS)[:, None]
    model = import_module(module).KMeans(N_CLUSTERS, init=init, n_init=1, max_iter=STEPS, tol=0).fit(rows)
    return lambda: model.inertia_


def _whole_fit(module: str, rows: csr_array, seed: int) -> Callable[[], float]:
    model = import_module(module).KMeans(N_CLUSTERS, n_init=1, random_state=seed).fit(rows)
    return lambda: model.inertia_
