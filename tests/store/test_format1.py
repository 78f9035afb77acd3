"""The files of format 1 open, and give what they gave in the release that wrote them.

A later release may add attributes and options. It may not lose or change any. `format1/cases.py` lists the cases.
"""

import math
import zipfile

import pytest
from store.format1.observations import ARCHIVE, learn_more, observe, predicted_by_command, read_cases

import covey

CASES = read_cases()
# The signs of these covariances' eigenvectors, and so the rows that are drawn, differ between processors.
DRAWS_DEPEND_ON_BLAS = ("GaussianMixture-redundant", "GaussianMixture-ranked")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("format1")
    with zipfile.ZipFile(ARCHIVE) as archive:
        archive.extractall(path)
    return path


def differences(found, expected, tolerance, place):
    if isinstance(found, dict) and "raises" in found:
        yield f"{place} raises {found['raises']}"
    elif isinstance(expected, dict) and isinstance(found, dict):
        for key, value in expected.items():
            if key in found:
                yield from differences(found[key], value, tolerance, f"{place}.{key}")
            else:
                yield f"{place}.{key} is gone"
    elif isinstance(expected, list) and isinstance(found, list) and len(found) == len(expected):
        for index, value in enumerate(expected):
            yield from differences(found[index], value, tolerance, f"{place}[{index}]")
    elif isinstance(expected, float) and isinstance(found, float):
        if not math.isclose(found, expected, rel_tol=tolerance, abs_tol=tolerance / 10):
            yield f"{place} is {found}, and was {expected}"
    elif type(found) is not type(expected) or found != expected:
        yield f"{place} is {found!r:.200}, and was {expected!r:.200}"


def assert_unchanged(found, name, stage):
    tolerance = 1e-4 if CASES[name].get("dtype") == "float32" else 1e-8
    changes = list(differences(found, CASES[name][stage], tolerance, name))
    if name in DRAWS_DEPEND_ON_BLAS:
        changes = [change for change in changes if not change.startswith(f"{name}.sample(3)[0].values")]
    assert not changes, "\n".join(changes[:20])


def saved_again(path, tmp_path):
    covey.save(covey.load(path), tmp_path / "again.covey")
    return tmp_path / "again.covey"


@pytest.mark.parametrize("name", CASES)
def test_it_opens_as_it_did_and_survives_saving_again(name, folder, tmp_path):
    path = folder / f"{name}.covey"
    assert_unchanged(observe(covey.load(path), folder, CASES[name]), name, "loaded")
    assert_unchanged(observe(covey.load(saved_again(path, tmp_path)), folder, CASES[name]), name, "loaded")


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "continued" in case])
def test_it_goes_on_learning(name, folder, tmp_path):
    path = folder / f"{name}.covey"
    for file in (path, saved_again(path, tmp_path)):
        assert_unchanged(learn_more(covey.load(file), folder, CASES[name]), name, "continued")


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "predicted" in case])
def test_the_command_predicts_as_it_did(name, folder):
    assert_unchanged(predicted_by_command(folder, folder / f"{name}.covey", CASES[name]), name, "predicted")
