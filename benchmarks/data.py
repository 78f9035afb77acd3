"""The tables that the benchmarks use. Each is made from a fixed seed."""

import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

SENTENCE_SETS = ("agnews", "banking77", "stackoverflow", "tweets")
PAIRS_IN_A_FILE = 10_000
KEPT = Path(tempfile.gettempdir()) / "covey-benchmarks"


def public_table(name: str) -> Path:
    """A public file, in or below the folder that COVEY_DATA names. Without it, the workload is left out."""
    folder = os.environ.get("COVEY_DATA")
    return next(Path(folder).rglob(name), Path(name)) if folder else Path(name)


def has_sentences() -> bool:
    return all(public_table(name + suffix).exists() for name in SENTENCE_SETS for suffix in (".csv.gz", ".npy"))


def sentences() -> pd.DataFrame:
    """The 17,000 or so texts, each with its label and the name of its set."""
    tables = [pd.read_csv(public_table(f"{name}.csv.gz")).assign(source=name) for name in SENTENCE_SETS]
    return pd.concat(tables, ignore_index=True).fillna({"text": ""})


def sentence_vectors(n_rows: int = 0) -> np.ndarray:
    """Those of the texts, and to reach `n_rows` those of pairs of texts, shuffled."""
    parts = [np.load(public_table(f"{name}.npy")) for name in SENTENCE_SETS]
    while sum(map(len, parts)) < n_rows:
        parts.append(_embedded_pairs(seed=len(parts)))
    rows = np.random.default_rng(0).permutation(np.vstack(parts, dtype=np.float32)[: n_rows or None])
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def _embedded_pairs(seed: int) -> np.ndarray:
    """Random short texts, two at a time, through the sentence model. That is slow, so the vectors are kept."""
    from covey.text.embedding import SentenceModel

    path = KEPT / f"pairs-{seed}.npy"
    if not path.exists():
        texts = sentences().query("source != 'agnews'")["text"].to_numpy()
        pairs = np.random.default_rng(seed).choice(texts, (PAIRS_IN_A_FILE, 2))
        vectors = SentenceModel.at(None).encode([" ".join(pair) for pair in pairs])
        KEPT.mkdir(exist_ok=True)
        np.save(path, vectors)
    return np.load(path)


def blobs(n_rows: int, width: int, n_centres: int, dtype: str = "float64", spread: float = 3) -> np.ndarray:
    """Unit normal noise round centres that are drawn with standard deviation `spread`."""
    rng = np.random.default_rng(0)
    centres = rng.normal(0, spread, (n_centres, width)).astype(dtype)
    rows = rng.standard_normal((n_rows, width), dtype)
    for start in range(0, n_rows, 100_000):
        block = rows[start : start + 100_000]
        block += centres[rng.integers(n_centres, size=len(block))]
    return rows


def shapeless(n_rows: int, width: int, _: int = 0, dtype: str = "float64") -> np.ndarray:
    """Plain normal noise, where no bound or tree can prune much."""
    return np.random.default_rng(0).standard_normal((n_rows, width), dtype)


def mixed(n_rows: int, n_centres: int = 8, grouped: bool = True) -> pd.DataFrame:
    """Six numbers and six categories of five levels. In groups, 60% of levels follow the group."""
    rng = np.random.default_rng(0)
    groups = rng.integers(n_centres, size=n_rows)
    numbers = rng.normal(size=(n_rows, 6)) + grouped * rng.normal(0, 3, (n_centres, 6))[groups]
    usual, stray = rng.integers(5, size=(n_centres, 6))[groups], rng.integers(5, size=(n_rows, 6))
    levels = np.array(list("abcde"), object)[np.where(rng.random((n_rows, 6)) < 0.6 * grouped, usual, stray)]
    return pd.concat([pd.DataFrame(numbers).add_prefix("x"), pd.DataFrame(levels).add_prefix("c")], axis=1)
