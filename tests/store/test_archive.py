import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from samples import PENGUINS, TESTS, blobs, damaged, edit_model, mixed_table
from sklearn.exceptions import NotFittedError

import covey
from covey import InputError
from covey.cluster import KMeans, KPrototypes
from covey.table import Moments, Scaler


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.covey"


def reloaded(model, path):
    covey.save(model, path)
    return covey.load(path)


def rewrite(path, change=lambda text: text, **entries):
    with zipfile.ZipFile(path) as archive:
        contents = {name: archive.read(name) for name in archive.namelist()}
    contents["model.json"] = change(contents["model.json"].decode())
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (contents | entries).items():
            archive.writestr(name, content)


def test_a_version_1_file_from_the_command_still_opens():
    model, table = covey.load(TESTS / "store" / "version-1" / "cluster-command.covey"), covey.read_table(PENGUINS)
    assert_array_equal(model.predict(table), table["species"] == "Gentoo")
    assert_array_equal(model.labels_, table["species"] == "Gentoo")
    assert_allclose(model.scaler_.center_, table.mean(numeric_only=True))


def test_version_1_files_from_classify_and_regress_still_open():
    table, folder = covey.read_table(PENGUINS).dropna(), TESTS / "store" / "version-1"
    assert np.mean(covey.load(folder / "classify-command.covey").predict(table) == table["species"]) > 0.99
    # The formula was body_mass_g ~ poly(flipper_length_mm, 2) + species * sex + log(bill_depth_mm).
    cells, length = pd.get_dummies(table["species"].astype(str) + table["sex"].astype(str)), table["flipper_length_mm"]
    terms = np.column_stack([cells, length, length**2, np.log(table["bill_depth_mm"])]).astype(float)
    expected = terms @ np.linalg.lstsq(terms, table["body_mass_g"])[0]
    assert_allclose(covey.load(folder / "regress-command.covey").predict(table), expected)


def test_steps_dates_and_generators_come_back_whole(path):
    table = mixed_table(12).assign(day=pd.date_range("2024-01-01", periods=12)).set_axis(list("abcdefghijkl"))
    model = KPrototypes(2, init=table[:2], record_steps=True, random_state=np.random.RandomState(1)).fit(table)
    twin = reloaded(model, path)
    assert_array_equal(twin.cluster_centers_, model.cluster_centers_)
    assert_frame_equal(twin.init, model.init)
    assert_frame_equal(twin.steps_[-1], model.steps_[-1])
    assert twin.random_state.rand() == model.random_state.rand()


def test_loaded_models_go_on_learning(path):
    X = blobs(60, 2, 3)
    model = KMeans(3, metric="mahalanobis", random_state=0).fit(X[:30])
    assert_array_equal(
        reloaded(model, path).partial_fit(X[30:]).cluster_centers_, model.partial_fit(X[30:]).cluster_centers_
    )
    assert_allclose(reloaded(Moments(X[:30]), path).add(X[30:]).covariance(), np.cov(X.T))
    scaler = Scaler("whiten").fit(X)
    assert_allclose(reloaded(scaler, path).inverse_transform(scaler.transform(X)), X)


def test_an_option_newer_than_the_file_takes_its_default(path):
    covey.save(KMeans(1).fit([1, 2]), path)
    edit_model(path, '"copy_x": true, ', "")
    assert covey.load(path).get_params() == KMeans(1).get_params()


def test_a_failed_save_leaves_the_earlier_file(path):
    covey.save(KMeans(1).fit([1, 2]), path)
    before = path.read_bytes()
    with pytest.raises(InputError, match="Cannot save init, which is a function"):
        covey.save(KMeans(1, init=lambda X, k, random_state: X[:k]).fit([1, 2]), path)
    with pytest.raises(NotFittedError):
        covey.save(KMeans(), path)
    with pytest.raises(InputError, match="not a dict"):
        covey.save({}, path)
    assert [file.read_bytes() for file in path.parent.iterdir()] == [before]


def test_loading_runs_no_pickle_and_builds_no_foreign_class(path):
    covey.save(KMeans(1).fit([1, 2]), path)
    np.save(pickled := io.BytesIO(), np.array([{}], object))
    rewrite(path, **{"0.npy": pickled.getvalue()})
    with pytest.raises(InputError, match="allow_pickle"):
        covey.load(path)
    rewrite(path, lambda text: json.dumps(json.loads(text) | {"model": {"object": {"type": "pathlib.Path"}}}))
    with pytest.raises(InputError, match=r'names the class "pathlib\.Path"'):
        covey.load(path)


def test_files_that_cannot_be_read_say_why(path):
    with pytest.raises(InputError, match="No such file"):
        covey.load(path)
    with pytest.raises(InputError, match="not a Covey model file"):
        covey.load(PENGUINS)
    covey.save(KMeans(1).fit([1, 2]), path)
    rewrite(path, lambda text: text.replace('"version": 2', '"version": 99'))
    with pytest.raises(InputError, match="version 99, from a newer Covey"):
        covey.load(path)


@settings(max_examples=300)
@given(seed=st.integers(0, 2**32), is_inside=st.booleans())
def test_a_damaged_file_gets_a_clear_error_or_was_not_harmed(path, seed, is_inside):
    """Damage inside an entry is zipped anew, so the zip's own checksums do not show it."""
    path.write_bytes(content := (TESTS / "store" / "version-1" / "KPrototypes.covey").read_bytes())
    if is_inside:
        with zipfile.ZipFile(path) as archive:
            name = archive.namelist()[seed % len(archive.filelist)]
            entry = damaged(archive.read(name), seed)
        rewrite(path, **{name: entry})
    else:
        path.write_bytes(damaged(content, seed))
    try:
        covey.save(covey.load(path), path)
    except InputError as error:
        assert str(path) in str(error)
    else:
        path.with_suffix(".whole").write_bytes(content)
        assert_array_equal(*(covey.load(each).transform(mixed_table()) for each in (path, path.with_suffix(".whole"))))


def test_an_array_of_another_model_or_a_false_size_is_refused(path):
    covey.save(KMeans(2).fit([1, 2, 3]), path)
    np.save(other := io.BytesIO(), np.zeros((1, 1)))
    rewrite(path, **{"0.npy": other.getvalue()})
    with pytest.raises(InputError, match="changed after it was saved"):
        covey.load(path)
    rewrite(path, **{"0.npy": other.getvalue().replace(b"(1, 1), }         ", b"(9999999999, 9), }")})
    with pytest.raises(InputError, match="not of the size that it states"):
        covey.load(path)
