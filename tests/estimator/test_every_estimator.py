"""What every estimator does, whatever its job. It joins these tests by being exported."""

import json
import os
import pickle
import re
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from estimators import ESTIMATORS, answers, fitted, table_for
from numpy.testing import assert_allclose, assert_array_equal
from samples import TESTS
from scipy.sparse import coo_matrix

import covey
from covey import InputError
from covey.classify.base import Classifier
from covey.cluster.base import Clustering
from covey.engine.storable import layout_of

every_estimator = pytest.mark.parametrize("cls", ESTIMATORS.values(), ids=ESTIMATORS)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
# Why a table of equal rows may be refused. Any other estimator must take it.
REASONS = {
    **{name: "only one class|No column varies" for name, cls in ESTIMATORS.items() if issubclass(cls, Classifier)},
    "ARX": "needs more than 1 row",
    "FAMD": "No column varies",
    "Flame": "at least 2 distinct rows",
    "HDBSCAN": "too few rows",
    "MixtureSearch": "collapsed onto a point",
    "PCA": "No column varies",
    "PoissonRegression": "is 0 in every row",
}
SAVED = TESTS / "store" / "version-1"
VERSION_1_ANSWERS = json.loads((SAVED / "answers.json").read_text())


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr("covey.engine.blocks.MAX_ROWS", 32)


def bits(cls):
    table = table_for(cls)
    return answers(fitted(cls, table), table).tobytes()


def attributes(value):
    """The names that a model file holds, however deep."""
    if layout_of(type(value)):
        fields = value._asdict() if hasattr(value, "_asdict") else vars(value)
        return {f"{type(value).__name__}.{name}" for name in fields} | attributes(list(fields.values()))
    return set().union(*map(attributes, value)) if isinstance(value, list | tuple) else set()


@every_estimator
def test_a_saved_or_pickled_model_answers_as_it_did(cls, tmp_path):
    model = fitted(cls, table := table_for(cls))
    covey.save(model, tmp_path / "model.covey")
    for twin in (covey.load(tmp_path / "model.covey"), pickle.loads(pickle.dumps(model))):
        assert attributes(twin) == attributes(model)
        assert_array_equal(answers(twin, table), answers(model, table))


@pytest.mark.parametrize("name", sorted(ESTIMATORS.keys() & VERSION_1_ANSWERS.keys()))
def test_a_file_of_version_1_answers_as_it_did(name):
    """The files are never made again."""
    found = answers(covey.load(SAVED / f"{name}.covey"), table_for(ESTIMATORS[name]))
    expected = VERSION_1_ANSWERS[name]
    assert_allclose(found[: len(expected)], expected, rtol=1e-7, atol=1e-9)


@every_estimator
def test_the_same_bits_on_any_threads_from_python_threads_and_after_a_fork(cls):
    found = set()
    for threads in (1, 2, 4):
        with covey.config(n_threads=threads):
            found.add(bits(cls))
    shared = fitted(cls, table := table_for(cls))
    with ThreadPoolExecutor(3) as pool:
        found |= set(pool.map(lambda at: bits(cls) if at % 2 else answers(shared, table).tobytes(), range(4)))
    assert len(found) == 1
    if not (child := os.fork()):
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(120)
            os._exit(bits(cls) not in found)
        finally:
            os._exit(2)
    assert os.waitpid(child, 0)[1] == 0


@every_estimator
def test_one_column_and_a_constant_column(cls):
    table = table_for(cls)
    name = "height" if "height" in table else table.columns[0]
    plain = fitted(cls, table[[name]], n_clusters=2, n_components=1)
    assert np.isfinite(answers(plain, table[[name]])).all()

    padded = table.assign(same=table[name].iloc[0])
    found = answers(model := fitted(cls, padded), padded)
    assert np.isfinite(found).all()
    if isinstance(model, Clustering):
        labels, expected = model.labels_, fitted(cls, table).labels_
        assert_array_equal(*(each[(labels >= 0) & (expected >= 0)] for each in (labels, expected)))
        assert np.mean(labels >= 0) > 0.5
    elif cls.__module__.startswith(("covey.regress", "covey.classify")):
        assert_allclose(found, answers(fitted(cls, table), table), atol=1e-6)


@every_estimator
@pytest.mark.parametrize("n_rows", [1, 12], ids=["one row", "equal rows"])
def test_rows_that_do_not_differ_get_one_answer_or_a_reason(cls, n_rows):
    table = pd.concat([table_for(cls)[:1]] * n_rows, ignore_index=True)
    try:
        model = fitted(cls, table, n_clusters=1, n_components=1)
    except InputError as error:
        assert re.search(REASONS[cls.__name__], str(error))
        return
    found = answers(model, table)
    assert np.isfinite(found).all()
    if isinstance(model, Clustering):
        assert set(model.labels_) in ({0}, {-1})


@pytest.mark.filterwarnings("ignore::covey.engine.errors.Notice")
@pytest.mark.parametrize("name", [name for name in ESTIMATORS if not name.endswith("Recommender")])
def test_a_sparse_table_gets_the_answers_of_the_dense_one(name):
    cls = ESTIMATORS[name]
    cells = table_for(cls).select_dtypes("number").to_numpy(float)
    if not cells.size:
        cells = np.random.default_rng(0).integers(3, size=(90, 4)) * 1.0
    dense = fitted(cls, cells, n_components=1)
    expected = answers(dense, cells)
    assert_allclose(answers(dense, coo_matrix(cells)), expected, atol=1e-7)
    model = fitted(cls, coo_matrix(cells), n_components=1)
    assert_allclose(answers(model, cells), answers(model, coo_matrix(cells)), atol=1e-7)
    # A map's descent magnifies the last bits of the distances.
    if name != "UMAP":
        assert_allclose(answers(model, cells), expected, atol=1e-7)
