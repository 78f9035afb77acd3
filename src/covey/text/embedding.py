"""Texts as dense vectors of their meaning, by a sentence model (Reimers and Gurevych 2019, arXiv:1908.10084)."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sklearn.preprocessing import normalize

from covey.engine.arrays import Floats
from covey.engine.blocks import in_order
from covey.engine.errors import InputError, counted, notify, quoted
from covey.engine.progress import track
from covey.engine.storable import storable

DEFAULT_MODEL = "all-MiniLM-L6-v2"
# Its export to ONNX, at a fixed commit so that saved clusterings keep their meaning.
REPOSITORY = "Xenova/all-MiniLM-L6-v2"
REVISION = "751bff37182d3f1213fa05d7196b954e230abad9"
MAX_TOKENS = 256
BATCH_TOKENS = 512
_POOLINGS = ("pooling_mode_mean_tokens", "pooling_mode_cls_token")


class ModelFiles(NamedTuple):
    network: Path
    tokenizer: Path
    max_tokens: int = MAX_TOKENS
    pools_by_mean: bool = True  # or else it takes the first token

    @property
    def digest(self) -> str:
        digests = []
        for path in (self.network, self.tokenizer):
            with path.open("rb") as file:
                digests.append(hashlib.file_digest(file, "sha256").hexdigest())
        return hashlib.sha256(json.dumps([*digests, self.max_tokens, self.pools_by_mean]).encode()).hexdigest()


@storable("sentence_model", "folder digest")
class SentenceModel(NamedTuple):
    """Where the model is, and how to know it again. A model file does not hold its weights."""

    folder: str | None  # None for the default
    digest: str

    @classmethod
    def at(cls, folder: Path | None) -> "SentenceModel":
        place = str(folder.expanduser().resolve()) if folder else None
        return cls(place, _model_files(place).digest)

    @property
    def name(self) -> str:
        return Path(self.folder).name if self.folder else DEFAULT_MODEL

    def encode(self, texts: Sequence[str]) -> Floats:
        """Rows of unit length, or of zeros for a blank text. Each distinct text is embedded once."""
        files = _model_files(self.folder)
        if files.digest != self.digest:
            raise InputError(
                f"The sentence model {self.folder or DEFAULT_MODEL} is not the one that the groups were found with. "
                "Pass that one's folder as --embed-model."
            )
        # The blank text comes first, so that there is one, and the width is known even if all are blank.
        positions = {"": 0}
        rows = [positions.setdefault(text.strip(), len(positions)) for text in texts]
        with _model_errors(self.name):
            vectors = _embed(files, _token_ids(files, list(positions)))
        vectors[0] = 0
        return vectors[rows]


def _model_files(folder: str | None) -> ModelFiles:
    if not all(map(find_spec, ("onnxruntime", "tokenizers", "huggingface_hub"))):
        raise InputError(
            '--embed needs ONNX Runtime and a tokenizer. In Covey\'s folder, run: pip install ".[text]". '
            "Or pass --text, which needs neither."
        )
    if folder is None:
        return ModelFiles(_downloaded("onnx/model.onnx"), _downloaded("tokenizer.json"))
    root = Path(folder)
    networks = [path for path in (root / "model.onnx", root / "onnx" / "model.onnx") if path.is_file()]
    if not networks or not (root / "tokenizer.json").is_file():
        raise InputError(
            f"{folder} holds no sentence model. Pass as --embed-model a folder with tokenizer.json, and with "
            "model.onnx or onnx/model.onnx."
        )
    with _model_errors(folder):
        pooling = _settings(root / "1_Pooling" / "config.json", {_POOLINGS[0]: True})
        steps = [name for name, is_on in pooling.items() if name.startswith("pooling_mode_") and is_on]
        steps += [step["type"] for step in _settings(root / "modules.json", []) if step["type"].endswith("Dense")]
        max_tokens = int(_settings(root / "sentence_bert_config.json", {}).get("max_seq_length") or MAX_TOKENS)
    if len(steps) != 1 or steps[0] not in _POOLINGS:
        raise InputError(
            f"The model in {folder} ends in {quoted(steps) or 'an unknown way'}, and Covey takes only the mean of the "
            "tokens or the first. Embed the texts with its own library, and pass the vectors as .npy."
        )
    return ModelFiles(networks[0], root / "tokenizer.json", max_tokens, steps[0] == _POOLINGS[0])


def _settings(path: Path, default: object) -> Any:
    return json.loads(path.read_bytes()) if path.is_file() else default


def _downloaded(name: str) -> Path:
    from huggingface_hub import hf_hub_download

    with suppress(OSError):
        return Path(hf_hub_download(REPOSITORY, name, revision=REVISION, local_files_only=True))
    try:
        return Path(hf_hub_download(REPOSITORY, name, revision=REVISION))
    except Exception as error:  # The hub passes on those of its HTTP client, which differs between releases.
        raise InputError(
            f"Cannot download {REPOSITORY} from the Hugging Face hub ({type(error).__name__}). Check the connection, "
            "or pass a folder that holds a model as --embed-model."
        ) from error


@contextmanager
def _model_errors(name: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # ONNX Runtime's have no narrower base.
        cause = str(error).partition("\n")[0].rstrip(".")
        raise InputError(f"The sentence model {name} cannot be run: {cause}. Pass another --embed-model.") from error


def _token_ids(files: ModelFiles, texts: list[str]) -> list[list[int]]:
    from tokenizers import Tokenizer, Truncation

    tokenizer = Tokenizer.from_file(str(files.tokenizer)).compile()
    truncation = Truncation(max_length=files.max_tokens)
    ids = [encoding.ids for encoding in tokenizer.encode_batch(texts, padding=None, truncation=truncation)]
    at_limit = [text for text, tokens in zip(texts, ids, strict=True) if len(tokens) == files.max_tokens]
    in_full = tokenizer.encode_batch(at_limit, padding=None, truncation=None)
    if n_cut := sum(len(encoding) > files.max_tokens for encoding in in_full):
        notify(
            f"The sentence model read only the first {files.max_tokens} tokens of {counted(n_cut, 'longer text')}. "
            "--text reads every word."
        )
    return ids


def _embed(files: ModelFiles, ids: list[list[int]]) -> Floats:
    import onnxruntime

    # One thread runs a whole batch, so the result is the same on any number of them.
    settings = onnxruntime.SessionOptions()
    settings.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(str(files.network), settings, ["CPUExecutionProvider"])
    input_names = {each.name for each in session.get_inputs()}

    def pooled(batch: list[int]) -> Floats:
        tokens = np.array([ids[text] for text in batch], np.int64)
        inputs = {"input_ids": tokens, "attention_mask": np.ones_like(tokens), "token_type_ids": np.zeros_like(tokens)}
        states = session.run(None, {name: inputs[name] for name in input_names})[0]
        if states.ndim == 3:
            states = states.mean(axis=1) if files.pools_by_mean else states[:, 0]
        return normalize(states.astype(np.float32))

    batches = _batches(ids)
    vectors = np.concatenate(list(track(in_order(pooled, batches), "Embedding batches of texts", len(batches))))
    return vectors[np.argsort(np.concatenate(batches))]


def _batches(ids: list[list[int]]) -> list[list[int]]:
    """The texts of a batch have one length, so that nothing is padded."""
    by_length = defaultdict(list)
    for text, tokens in enumerate(ids):
        by_length[len(tokens)].append(text)
    batches = []
    for length, texts in by_length.items():
        size = max(BATCH_TOKENS // max(length, 1), 1)
        batches += [texts[start : start + size] for start in range(0, len(texts), size)]
    return batches
