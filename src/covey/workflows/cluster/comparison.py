"""Two groupings of the same rows: which groups match, and who moved."""

from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from covey.columns.kinds import column_name
from covey.columns.labels import NOISE
from covey.engine.arrays import Ints, Mask
from covey.engine.errors import InputError, counted, notify
from covey.io.values.meanings import is_named_as_id
from covey.io.write import as_text, with_columns
from covey.metrics.agreement import adjusted_rand_score, matched_confusion
from covey.workflows.cluster.grouping.labels_file import LabelsFile
from covey.workflows.cluster.grouping.naming import plain_name

N_EXAMPLES = 3
_BY_KEY = "If a column identifies the rows, match them by it with --on COLUMN."


class LabelledRows(NamedTuple):
    path: Path
    cells: pa.Table
    labels: Ints
    names: dict[int, str]  # of each group that has a row

    @classmethod
    def read(cls, path: Path) -> "LabelledRows":
        file = LabelsFile.at(path)
        table = file.read()
        labels = file.labels_in(table)
        groups, first_rows = np.unique(labels, return_index=True)
        given = table["cluster_name"].take(first_rows).to_pylist() if "cluster_name" in file.columns else []
        names = dict(zip(groups.tolist(), given or [""] * len(groups), strict=True))
        names = {group: name or plain_name(group) for group, name in names.items()}
        return cls(file.path, table.select(file.own_positions), labels, names | {NOISE: "no group"})

    def hashes(self, columns: list[str]) -> Ints:
        """One for each row, of how it spells these columns."""
        hashes = np.zeros(len(self.labels), np.uint64)
        for name in columns:
            texts = as_text(self.cells[name].combine_chunks()).to_numpy(zero_copy_only=False)
            hashes = hashes * np.uint64(1_000_003) + pd.util.hash_array(texts)
        return hashes


class GroupMatch(NamedTuple):
    """A group of either side that has no match has None for the other."""

    a: int | None
    b: int | None
    size_a: int
    size_b: int
    shared: int


class Move(NamedTuple):
    a: int
    b: int
    rows: int
    examples: list[str]


class GroupingComparison:
    """Each group is matched to at most one of the other side, so that as many rows as possible stay."""

    def __init__(self, a: LabelledRows, b: LabelledRows, key: str | None = None) -> None:
        self.a = a
        self.b = b
        self.key = None if key is None else column_name(key, a.cells.column_names)
        self._rows, rows_of_b = _paired_by_key(a, b, self.key) if self.key else _paired_by_cells(a, b)
        self._before = a.labels[self._rows]
        self._after = b.labels[rows_of_b]

    @property
    def n_rows(self) -> int:
        return len(self._rows)

    @property
    def n_moved(self) -> int:
        return int(self._has_moved.sum())

    @property
    def adjusted_rand(self) -> float:
        return adjusted_rand_score(self._before, self._after)

    @cached_property
    def matches(self) -> list[GroupMatch]:
        sizes_a, sizes_b = (pd.Series(labels).value_counts().sort_index() for labels in (self._before, self._after))
        stayed = pd.Series(self._before[~self._has_moved]).value_counts()
        matches = []
        for a, size in sizes_a.drop(NOISE, errors="ignore").items():
            b = self._partners.get(a)
            matches.append(GroupMatch(a, b, size, int(sizes_b.get(b, 0)), int(stayed.get(a, 0))))
        matches += [GroupMatch(None, b, 0, size, 0) for b, size in sizes_b.items() if b not in self._partners.values()]
        if NOISE in sizes_a or NOISE in sizes_b:
            matches.append(GroupMatch(NOISE, NOISE, *(int(each.get(NOISE, 0)) for each in (sizes_a, sizes_b, stayed))))
        return matches

    @cached_property
    def moves(self) -> list[Move]:
        """The largest first. The examples are identifiers, or else the numbers of rows in the first file."""
        moved = self._has_moved
        by_move = pd.Series(self._rows[moved]).groupby([self._before[moved], self._after[moved]])
        moves = [Move(int(a), int(b), len(rows), self._row_names(rows[:N_EXAMPLES])) for (a, b), rows in by_move]
        return sorted(moves, key=lambda move: -move.rows)

    @cached_property
    def identifier(self) -> str | None:
        return self.key or next(filter(is_named_as_id, self.a.cells.column_names), None)

    def moved_rows(self) -> pa.Table:
        added = {}
        for side, names, labels in (("a", self.a.names, self._before), ("b", self.b.names, self._after)):
            groups = labels[self._has_moved]
            added[f"cluster_{side}"] = groups
            added[f"cluster_name_{side}"] = pd.Series(groups).map(names | {NOISE: ""}).astype("string")
        return with_columns(self.a.cells.take(self._rows[self._has_moved]), added)

    @cached_property
    def _partners(self) -> dict[int, int]:
        """Noise is matched to noise, and to nothing else."""
        is_grouped = (self._before != NOISE) & (self._after != NOISE)
        if not is_grouped.any():
            return {NOISE: NOISE}
        counts = matched_confusion(self._before[is_grouped], self._after[is_grouped])
        return {int(a): int(b) for b, a in counts.attrs["matches"].items() if counts.loc[a, b]} | {NOISE: NOISE}

    @cached_property
    def _has_moved(self) -> Mask:
        return pd.Series(self._before).map(self._partners).to_numpy() != self._after

    def _row_names(self, rows: pd.Series) -> list[str]:
        names = self.a.cells[self.identifier].take(rows.to_numpy()).to_pylist() if self.identifier else rows + 1
        return list(map(str, names))


def _paired_by_cells(a: LabelledRows, b: LabelledRows) -> tuple[Ints, Ints]:
    """The rows may be in any order. Tables that share no column are paired by position."""
    n_rows = len(a.labels)
    if len(b.labels) != n_rows:
        raise InputError(f"{a.path} has {counted(n_rows, 'row')}, and {b.path} has {len(b.labels):,}. {_BY_KEY}")
    shared = [name for name in a.cells.column_names if name in b.cells.column_names]
    if not shared:
        notify(f"{a.path} and {b.path} share no column, so their rows are taken to be in the same order.")
    if all(a.cells[name].equals(b.cells[name]) for name in shared):
        return np.arange(n_rows), np.arange(n_rows)
    of_a, of_b = a.hashes(shared), b.hashes(shared)
    order_a, order_b = np.argsort(of_a, kind="stable"), np.argsort(of_b, kind="stable")
    if (of_a[order_a] != of_b[order_b]).any():
        row = int((of_a != of_b).argmax())
        name = next(name for name in shared if a.hashes([name])[row] != b.hashes([name])[row])
        raise InputError(
            f'{a.path} and {b.path} are not of the same rows: row {row + 1:,} differs in "{name}". {_BY_KEY}'
        )
    return np.arange(n_rows), order_b[np.argsort(order_a)]


def _paired_by_key(a: LabelledRows, b: LabelledRows, key: str) -> tuple[Ints, Ints]:
    keys = []
    for side in (a, b):
        if key not in side.cells.column_names:
            raise InputError(f'{side.path} has no column "{key}". --on takes one that both files have.')
        keys.append(pd.Index(as_text(side.cells[key].combine_chunks()).to_pandas()))
        if keys[-1].has_duplicates:
            repeated = keys[-1][keys[-1].duplicated()][0]
            raise InputError(f'Column "{key}" of {side.path} has "{repeated}" twice, so it does not identify the rows.')
    positions = keys[1].get_indexer(keys[0])
    rows = np.flatnonzero(positions >= 0)
    if not len(rows):
        raise InputError(f'{a.path} and {b.path} have no "{key}" in common, so there is nothing to compare.')
    for side in (a, b):
        if n_alone := len(side.labels) - len(rows):
            notify(f"The comparison leaves out {counted(n_alone, 'row')} that only {side.path} has.")
    return rows, positions[rows]
