"""`--embed`, on the real model."""

import io
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from samples import ROOT

import covey
from covey.engine import progress
from covey.engine.errors import Notice
from covey.text import embedding
from covey.text.embedding import SentenceModel

TICKETS = ROOT / "examples" / "tickets.csv"
SENTENCES = ["The weather is lovely today.", "It's so sunny outside!", "He drove to the stadium."]


@pytest.fixture(scope="module", autouse=True)
def model():
    try:
        return SentenceModel.at(None)
    except covey.InputError as error:
        (pytest.fail if os.environ.get("COVEY_REQUIRE_MODEL") else pytest.skip)(str(error))


@pytest.fixture
def folder(tmp_path):
    files = embedding._model_files(None)
    (tmp_path / "mine" / "1_Pooling").mkdir(parents=True)
    (tmp_path / "mine" / "model.onnx").symlink_to(files.network)
    shutil.copy(files.tokenizer, tmp_path / "mine" / "tokenizer.json")
    return tmp_path / "mine"


def test_the_similarities_are_those_that_sentence_transformers_publishes(model):
    vectors = model.encode(SENTENCES)
    np.testing.assert_allclose((vectors @ vectors.T)[np.triu_indices(3, 1)], [0.6660, 0.1046, 0.1411], atol=2e-4)


def test_blank_repeated_and_long_texts_on_any_number_of_threads(model, monkeypatch, capsys):
    texts = [*SENTENCES, " ", SENTENCES[0], "word " * 254, "word " * 400]
    monkeypatch.setattr(progress, "PATIENCE_SECONDS", 0)
    with pytest.warns(Notice, match="first 256 tokens of 1 longer text"):
        with covey.config(n_threads=1, progress=True):
            vectors = model.encode(texts)
        with covey.config(n_threads=2):
            assert np.array_equal(model.encode(texts), vectors)
    assert "Embedding" in capsys.readouterr().err
    np.testing.assert_allclose(np.linalg.norm(vectors, axis=1), [1, 1, 1, 0, 1, 1, 1], atol=1e-6)
    np.testing.assert_allclose(vectors[5], vectors[6], atol=1e-6)
    assert np.array_equal(vectors[0], vectors[4])


def test_new_texts_are_matched_by_meaning(command):
    done = command("cluster", TICKETS, "--embed", "message", "-k", 3, "--compare", "team", "--json")
    result = json.loads(done.out)
    assert (result["encoder"], result["dimensions"]) == ("all-MiniLM-L6-v2", 384)
    assert result["comparison"]["adjusted_rand"] == 1
    Path("new.csv").write_text(
        "n,message\n1,Unable to sign on\n2,Give me my money back\n3,Package lost in the post\n4,\n"
    )
    predicted = pd.read_csv(io.StringIO(command("predict", "covey-out/model.covey", "new.csv").out))
    assert predicted["cluster"].tolist() == [*pd.read_csv("covey-out/labels.csv")["cluster"][:3], -1]


def test_a_folder_may_move_but_not_change(command, folder):
    assert command("cluster", TICKETS, "--embed", "message", "--embed-model", folder, "-k", 3).code == 0
    moved = folder.rename("moved")
    predict = ("predict", "covey-out/model.covey", TICKETS)
    assert "holds no sentence model" in command(*predict).err
    assert command(*predict, "--embed-model", moved).out == Path("covey-out/labels.csv").read_text()
    (moved / "1_Pooling" / "config.json").write_text('{"pooling_mode_cls_token": true}')
    assert "is not the one" in command(*predict, "--embed-model", moved).err


def test_the_settings_of_a_folder_are_followed(model, folder):
    (folder / "sentence_bert_config.json").write_text('{"max_seq_length": 4}')
    with pytest.warns(Notice, match="first 4 tokens"):
        cut = SentenceModel.at(folder).encode(["red wine and cheese"])
    np.testing.assert_allclose(cut, model.encode(["red wine"]), atol=1e-6)
    (folder / "1_Pooling" / "config.json").write_text('{"pooling_mode_cls_token": true}')
    assert 0.2 < np.vdot(SentenceModel.at(folder).encode(["red wine"]), cut) < 0.99
    (folder / "1_Pooling" / "config.json").write_text('{"pooling_mode_max_tokens": true}')
    with pytest.raises(covey.InputError, match="pooling_mode_max_tokens"):
        SentenceModel.at(folder)


def test_what_is_lacking_is_named(command, folder, monkeypatch):
    def offline(*_, **__):
        raise ConnectionError

    (folder / "model.onnx").unlink()
    (folder / "model.onnx").write_text("no network")
    embed = ("cluster", TICKETS, "--embed", "message")
    assert "cannot be run" in command(*embed, "--embed-model", folder).err
    monkeypatch.setattr("huggingface_hub.hf_hub_download", offline)
    assert "Cannot download" in command(*embed).err
    monkeypatch.setattr(embedding, "find_spec", lambda name: None)
    assert 'pip install ".[text]"' in command(*embed).err
