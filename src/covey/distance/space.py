"""Rows plus a metric. Methods ask a space for distances, and never see the metric."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from covey.distance.compiled import BATCH, CompiledMetric, measure
from covey.engine.arrays import Floats, Ints, frozen, require_memory
from covey.engine.blocks import for_each, split
from covey.engine.kernel import kernel
from covey.engine.lanes import lane_count, lanes_of, load, store
from covey.engine.tiles import all_rows, fill_tile, new_tile

# How many tiles of a matrix are filled side by side, so that each line is written in a long run.
TILES_ABREAST = 16


class Norm(NamedTuple):
    """A Minkowski norm of the rows that rises with the distance, so that a tree can search by it."""

    power: float  # 1, 2 or infinity
    function: Any  # the tile function of the sum of powers, with no root taken
    caps: Floats  # with a power of 1, the most that each column can add
    to_distance: Callable[[Floats], Floats] = np.asarray


class Space(NamedTuple):
    """The distances from `rows` to `others`, which are the same rows unless new ones meet a fitted model.

    Both are in whatever form the ruler reads: scaled, whitened, or just the numbers of rows.
    """

    rows: Floats
    others: Floats
    compiled_metric: CompiledMetric
    work: float  # for one distance, in multiply-adds
    norm: Norm | None = None
    keep_alive: Any = None

    @property
    def n_rows(self) -> int:
        return len(self.rows)

    def among(self, picks: Ints | slice) -> "Space":
        """The space of some rows."""
        rows = frozen(self.rows[picks])
        return self._replace(rows=rows, others=rows)

    def to(self, picks: Ints | slice) -> "Space":
        """From all rows to some."""
        return self._replace(others=frozen(self.others[picks]))

    def of_rows(self, picks: Ints | slice) -> "Space":
        """From some rows to all."""
        return self._replace(rows=frozen(self.rows[picks]))

    def reduced(self) -> "Space":
        """The space under its norm, if it has one. That orders pairs in the same way, and is quicker."""
        if not self.norm:
            return self
        compiled_metric = CompiledMetric.of(self.norm.function, self.rows, self.compiled_metric.settings)
        return self._replace(compiled_metric=compiled_metric, norm=self.norm._replace(to_distance=np.asarray))

    def restored(self, reduced: Floats) -> Floats:
        """Distances, from those of the reduced space."""
        return self.norm.to_distance(reduced) if self.norm else reduced

    def reduced_radius(self, radius: float) -> float:
        """The largest reduced distance that is within the radius, so that rounding moves no row across it."""
        dtype = self.rows.dtype
        # Positive floats are in the order of their bits.
        low, high = (int(np.array(end, dtype).view(f"i{dtype.itemsize}")) for end in (0, np.inf))
        while high - low > 1:
            middle = np.array([(low + high) // 2], f"i{dtype.itemsize}")
            is_inside = self.restored(middle.view(dtype))[0] <= dtype.type(min(radius, float(np.finfo(dtype).max)))
            low, high = (int(middle[0]), high) if is_inside else (low, int(middle[0]))
        return float(np.array(low, f"i{dtype.itemsize}").view(dtype))

    def blocks(self, n_others: int | None = None) -> list[slice]:
        """Blocks of whole tiles, for work that measures each row against this many others."""
        n_others = len(self.others) if n_others is None else n_others
        return split(self.n_rows, n_others * self.work, lanes_of(self.rows))

    def require_matrix(self, task: str, way_out: str, copies: float = 1) -> None:
        size = copies * self.n_rows * len(self.others) * self.rows.itemsize
        require_memory(size, f"{task} on {self.n_rows:,} rows", way_out)

    def table(self) -> Floats:
        """Every distance, with a line for each of `others` and a column for each of `rows`."""
        table = np.empty((len(self.others), self.n_rows), self.rows.dtype)
        if len(self.others) > 4 * BATCH * TILES_ABREAST:
            blocks = split(len(self.others), self.n_rows * self.work, BATCH)
            for_each(lambda at: _tabulate(table[at], 0, self.rows, self.others[at], self.compiled_metric), blocks)
        else:
            for_each(
                lambda at: _tabulate(table, at.start, self.rows[at], self.others, self.compiled_metric), self.blocks()
            )
        return table


@kernel
def _tabulate(table: Floats, first_column: int, rows: Floats, others: Floats, compiled_metric: CompiledMetric) -> None:
    lanes = lane_count(rows)
    width = rows.shape[1]
    picks, other_picks = all_rows(rows), all_rows(others)
    tiles = new_tile(table, TILES_ABREAST * width)
    out = new_tile(table, BATCH)
    for first in range(0, len(rows), TILES_ABREAST * lanes):
        n_tiles = min(TILES_ABREAST, -((first - len(rows)) // lanes))
        for t in range(n_tiles):
            fill_tile(tiles[t * width : (t + 1) * width], rows, picks, first + t * lanes)
        for start in range(0, len(others), BATCH):
            count = min(BATCH, len(others) - start)
            for t in range(n_tiles):
                measure(compiled_metric, out, tiles[t * width : (t + 1) * width], others, other_picks, start, count)
                column = first_column + first + t * lanes
                filled = min(lanes, len(rows) - first - t * lanes)
                for line in range(count):
                    if filled == lanes:
                        store(table, (start + line) * table.shape[1] + column, load(out, line * lanes))
                    for lane in range(filled % lanes):
                        table[start + line, column + lane] = out[line, lane]
