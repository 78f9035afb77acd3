"""The tables that the benchmarks use. Each is made from a fixed seed."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

SENTENCE_SETS = ("agnews.npy", "banking77.npy", "stackoverflow.npy", "tweets.npy")


def public_table(name: str) -> Path:
    """A public file, in or below the folder that COVEY_DATA names. Without it, the workload is left out."""
    folder = os.environ.get("COVEY_DATA")
    return next(Path(folder).rglob(name), Path(name)) if folder else Path(name)


def has_sentence_vectors() -> bool:
    return all(public_table(name).exists() for name in SENTENCE_SETS)


def sentence_vectors() -> np.ndarray:
    """The 17,000 or so real ones, at unit length."""
    return _unit(np.vstack([np.load(public_table(name)) for name in SENTENCE_SETS], dtype=np.float32))


def sums_of_pairs(n_rows: int) -> np.ndarray:
    """The mean directions of random pairs of sentence vectors."""
    vectors = sentence_vectors()
    first, second = np.random.default_rng(0).integers(len(vectors), size=(2, n_rows))
    return _unit(vectors[first] + vectors[second])


def with_sums_of_pairs(n_rows: int) -> np.ndarray:
    """The real vectors and enough sums of pairs, shuffled."""
    vectors = sentence_vectors()
    return np.random.default_rng(0).permutation(np.vstack([vectors, sums_of_pairs(n_rows - len(vectors))]))


def with_blends(n_rows: int) -> np.ndarray:
    """The real vectors, and then the mean directions of pairs of near ones."""
    from covey.distance import nearest

    vectors = sentence_vectors()
    near = nearest(vectors, 50).indices
    picks = np.random.default_rng(0).choice(near.size, n_rows - len(vectors), replace=False)
    return np.vstack([vectors, _unit(vectors[picks // near.shape[1]] + vectors[near.ravel()[picks]])])


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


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
