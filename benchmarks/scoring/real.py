"""The labelled real tables and embeddings, and the tasks that are made from them."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from benchmarks.scoring.scenes import log_uniform
from covey.engine.arrays import Ints

SHARE_OF_ONE_CLASS = 0.05
SHARE_OF_ALL_CLASSES = 0.35
MIN_ROWS = 50
MIN_COLUMNS = 4


class Labelled(NamedTuple):
    table: pd.DataFrame
    truth: Ints  # −1 for noise

    def take(self, rows: Ints) -> "Labelled":
        return Labelled(self.table.iloc[rows].reset_index(drop=True), self.truth[rows])


def baselines(data: Path, collection: str) -> pd.DataFrame:
    return pd.read_csv(data / collection / "baselines.csv", index_col="name")


@cache
def load(data: Path, name: str) -> Labelled:
    vectors = data / "embeddings" / f"{name}.npy"
    if vectors.exists():
        table = pd.DataFrame(np.load(vectors).astype(np.float32))
        labels = pd.read_csv(vectors.with_suffix(".csv.gz"))["label"]
    elif name == "letters":
        table = pd.read_csv(data / "tables" / "letter-recognition.data.gz")
        labels = table.pop("Letter")
    elif name == "wine colours":
        parts = [pd.read_csv(data / "tables" / f"winequality-{colour}.csv", sep=";") for colour in ("red", "white")]
        table = pd.concat(parts, ignore_index=True)
        labels = np.repeat([0, 1], [len(part) for part in parts])
    else:
        table = pd.read_csv(data / "real" / f"{name}.csv.gz")
        labels = table.pop("label")
    return Labelled(table, pd.factorize(labels)[0])


def table_task(source: Labelled, rng: Generator) -> Labelled:
    """Some of the classes, rows and columns, perhaps warped, and with noise columns and gaps."""
    table, truth = _some_rows(source, int(log_uniform(rng, 100, 1500)), rng)
    width = table.shape[1]
    if rng.random() < 0.6:
        n_kept = max(int(width * log_uniform(rng, 0.3 if width < 50 else 0.05, 1)), min(width, MIN_COLUMNS))
        table = table.iloc[:, np.sort(rng.choice(width, n_kept, replace=False))]
    for change, chance in ((_warped, 0.2), (_in_other_units, 0.15), (_partly_binned, 0.12), (_with_noise, 0.15)):
        if rng.random() < chance:
            table = change(table, rng)
    if rng.random() < 0.08:
        table = table.mask(rng.random(table.shape) < rng.uniform(0, 0.2, table.shape[1]))
    return Labelled(table, truth)


def vector_task(source: Labelled, rng: Generator) -> Labelled:
    """Some of the classes and rows, perhaps blurred as a poorer model would leave them."""
    table, truth = _some_rows(source, int(log_uniform(rng, 500, 8000)), rng)
    rows = table.to_numpy(np.float32)
    if rng.random() < 0.3:
        rows = rows[:, rng.random(rows.shape[1]) < rng.uniform(0.2, 0.7)]
    if rng.random() < 0.2:
        rows = rows + rng.normal(0, rows.std() * rng.uniform(0.3, 1), rows.shape).astype(np.float32)
    return Labelled(pd.DataFrame(rows / np.linalg.norm(rows, axis=1, keepdims=True)), truth)


def _some_rows(source: Labelled, max_rows: int, rng: Generator) -> Labelled:
    n_classes = source.truth.max() + 1
    while True:
        draw = rng.random()
        count = n_classes if draw < SHARE_OF_ALL_CLASSES else int(log_uniform(rng, 2, n_classes + 1))
        count = 1 if draw > 1 - SHARE_OF_ONE_CLASS else count
        chances = np.zeros(n_classes)
        chances[rng.choice(n_classes, count, replace=False)] = np.exp(rng.normal(0, rng.choice([0, 0, 0.7]), count))
        rows = np.flatnonzero(rng.random(len(source.truth)) < chances[source.truth] / chances.max())
        if len(rows) >= MIN_ROWS:
            return source.take(np.sort(rng.permutation(rows)[: max(max_rows, 15 * count)]))


def _some_numbers(table: pd.DataFrame, rng: Generator) -> pd.DataFrame:
    numbers = table.select_dtypes("number").astype(float)
    return numbers.loc[:, (rng.random(numbers.shape[1]) < rng.uniform(0.2, 1)) & (numbers.std() > 0)]


def _replaced(table: pd.DataFrame, columns: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([table.drop(columns=columns.columns), columns], axis=1)


def _warped(table: pd.DataFrame, rng: Generator) -> pd.DataFrame:
    numbers = _some_numbers(table, rng)
    scores = ((numbers - numbers.mean()) / numbers.std()).clip(-5, 5)
    return _replaced(table, np.exp(scores * rng.uniform(0.2, 1, numbers.shape[1]) * rng.choice([1, 1, -1])))


def _in_other_units(table: pd.DataFrame, rng: Generator) -> pd.DataFrame:
    numbers = _some_numbers(table, rng)
    return _replaced(table, numbers * np.exp(rng.normal(0, 2, numbers.shape[1])))


def _partly_binned(table: pd.DataFrame, rng: Generator) -> pd.DataFrame:
    """As scores or as categories."""
    numbers = _some_numbers(table, rng).iloc[:, :40]
    bins = np.floor(numbers.rank(pct=True) * rng.uniform(1.3, 6, numbers.shape[1]))
    return _replaced(table, bins if rng.random() < 0.4 else bins.astype("category"))


def _with_noise(table: pd.DataFrame, rng: Generator) -> pd.DataFrame:
    """Shuffled copies of its own columns, and flags and categories that have nothing to do with it."""
    width = table.shape[1]
    copied = rng.integers(width, size=int(min(width, 60) * rng.uniform(0, 1)))
    columns = [rng.permutation(table.iloc[:, position].to_numpy()) for position in copied]
    table = pd.concat([table, pd.DataFrame(dict(enumerate(columns))).add_prefix("noise ")], axis=1)
    return with_categories(table, rng.integers(3), rng)


def with_categories(table: pd.DataFrame, count: int, rng: Generator) -> pd.DataFrame:
    columns = [rng.choice(list("abcde")[: rng.integers(2, 6)], len(table)) for _ in range(count)]
    return table.assign(**{f"category {number}": column for number, column in enumerate(columns)})
