"""What a model file holds is declared, and changes only with the version of the format."""

import ast
import inspect
import json
import zipfile
from typing import NamedTuple

import pytest
from estimators import ESTIMATORS, fitted, table_for
from samples import TESTS, edit_model

import covey
import covey.groups.groups
from covey.cluster import KMeans
from covey.engine import storable
from covey.store.archive import FORMAT_VERSION

CLASSES = {name: cls for name, cls in storable.STORABLE.items() if cls.__module__.startswith("covey.")}


def objects_in(path):
    found = []
    with zipfile.ZipFile(path) as archive:
        json.loads(archive.read("model.json"), object_hook=lambda node: found.append(node.get("object")) or node)
    return [each for each in found if each]


def test_the_schema_is_that_of_the_format_version():
    """If this fails and the version is released, raise FORMAT_VERSION and add a step to `covey.store.migration`."""
    recorded = json.loads((TESTS / "store" / f"schema-{FORMAT_VERSION}.json").read_text())
    declared = {name: " ".join(sorted(storable.layout_of(cls).state)) for name, cls in CLASSES.items()}
    assert declared == recorded


@pytest.mark.parametrize("cls", CLASSES.values(), ids=CLASSES)
def test_a_class_declares_every_attribute_that_it_sets(cls):
    assigned = set(getattr(cls, "_fields", ()))
    for base in cls.__mro__:
        if base.__module__.startswith("covey."):
            for node in ast.walk(ast.parse(inspect.getsource(base))):
                if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                    assigned |= {node.attr} if ast.unparse(node.value) == "self" else set()
    estimators = [base for base in cls.__mro__ if hasattr(base, "get_params")]
    parameters = {name for base in estimators for name in inspect.signature(base).parameters}
    assert assigned - parameters <= set(storable.layout_of(cls).state.values())


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("cls", ESTIMATORS.values(), ids=ESTIMATORS)
def test_a_fit_saves_nothing_that_is_not_declared(cls, tmp_path):
    covey.save(fitted(cls, table_for(cls)), tmp_path / "model.covey")
    for each in objects_in(tmp_path / "model.covey"):
        assert "extra" not in each, each["type"]
        assert not any(name.startswith("_") for name in each.get("state", {}))


def test_renaming_a_class_and_its_fields_changes_no_file(tmp_path, monkeypatch):
    model = KMeans(2, random_state=0).fit([1, 2, 9])
    covey.save(model, tmp_path / "before.covey")

    class Header(NamedTuple):
        fields: tuple
        is_labelled: bool
        spellings: dict

    monkeypatch.delitem(storable.STORABLE, "schema")
    storable.storable("schema", columns="fields", has_names="is_labelled", formats="spellings")(Header)
    model._schema = Header(*model._schema)
    covey.save(model, tmp_path / "after.covey")
    assert (tmp_path / "after.covey").read_bytes() == (tmp_path / "before.covey").read_bytes()
    assert covey.load(tmp_path / "before.covey")._schema.is_labelled is False


def test_an_attribute_that_the_caller_added_comes_back(tmp_path):
    model = KMeans(1).fit([1, 2])
    model.owner = "marketing"
    covey.save(model, tmp_path / "model.covey")
    assert covey.load(tmp_path / "model.covey").owner == "marketing"


def test_format_1_keeps_attributes_that_the_caller_added(tmp_path):
    path = tmp_path / "model.covey"
    path.write_bytes((TESTS / "store" / "version-1" / "KMeans.covey").read_bytes())
    edit_model(path, '"copy_x": true, ', '"copy_x": true, "owner": "a", "_note": "b", "score_": 3, ')
    model = covey.load(path)
    assert (model.owner, model._note, model.score_) == ("a", "b", 3)
