"""Rows plus a metric. Methods ask a space for distances, and never see the metric."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from covey.distance.compiled import BATCH, CompiledMetric, TileFunction, measure
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.blocks import for_each, split
from covey.engine.kernel import kernel
from covey.engine.lanes import lane_count, lanes_of, load, store
from covey.engine.machine import require_memory
from covey.engine.tiles import all_rows, fill_tile, new_tile

# How many tiles of a matrix are filled side by side, so that each line is written in a long run.
TILES_ABREAST = 16


class Norm(NamedTuple):
    """A Minkowski norm of the rows that rises with the distance, so that a tree can search by it."""

    power: float  # 1, 2 or infinity
    function: TileFunction  # of the sum of powers, with no root taken
    caps: Floats  # with a power of 1, the most that each column can add
    to_distance: Callable[[Floats], Floats] = np.asarray


class Space(NamedTuple):
    """The distances from `rows` to `others`, which are the same rows unless new ones meet a fitted model.

    Both are in whatever form the compiled metric reads: scaled, whitened, or just the numbers of rows.
    """

    rows: Floats
    others: Floats
    compiled_metric: CompiledMetric
    work: float  # for one distance, in multiply-adds
    norm: Norm | None = None
    keep_alive: object = None  # a callback that the compiled metric knows only by its address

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
        bound = dtype.type(min(radius, float(np.finfo(dtype).max)))
        # Positive floats are in the order of their bits, so this bisects those.
        bits = f"i{dtype.itemsize}"
        low = 0
        high = int(np.array(np.inf, dtype).view(bits))
        while high - low > 1:
            middle = (low + high) // 2
            if self.restored(np.array([middle], bits).view(dtype))[0] <= bound:
                low = middle
            else:
                high = middle
        return float(np.array(low, bits).view(dtype))

    def blocks(self, n_others: int | None = None) -> list[slice]:
        """Blocks of whole tiles, for work that measures each row against this many others."""
        n_others = len(self.others) if n_others is None else n_others
        return split(self.n_rows, n_others * self.work, lanes_of(self.rows))

    def require_matrix(self, task: str, way_out: str, copies: float = 1) -> None:
        size = copies * self.n_rows * len(self.others) * self.rows.itemsize
        require_memory(size, f"{task} on {self.n_rows:,} rows", way_out)

    def table(self) -> Floats:
        """Every distance, with a line for each of `others` and a column for each of `rows`."""
        rows, others, metric = self[:3]
        table = np.empty((len(others), len(rows)), rows.dtype)
        if len(others) > 4 * BATCH * TILES_ABREAST:
            blocks = split(len(others), len(rows) * self.work, BATCH)
            for_each(lambda block: _tabulate(table[block], 0, rows, others[block], metric), blocks)
        else:
            for_each(lambda block: _tabulate(table, block.start, rows[block], others, metric), self.blocks())
        return table


@kernel
def _tabulate(table: Floats, first_column: int, rows: Floats, others: Floats, metric: CompiledMetric) -> None:
    lanes = lane_count(rows)
    width = rows.shape[1]
    picks = all_rows(rows)
    other_picks = all_rows(others)
    tiles = new_tile(table, TILES_ABREAST * width)
    out = new_tile(table, BATCH)
    for first in range(0, len(rows), TILES_ABREAST * lanes):
        n_tiles = min(TILES_ABREAST, -((first - len(rows)) // lanes))
        for t in range(n_tiles):
            fill_tile(tiles[t * width : (t + 1) * width], rows, picks, first + t * lanes)
        for start in range(0, len(others), BATCH):
            count = min(BATCH, len(others) - start)
            for t in range(n_tiles):
                measure(metric, out, tiles[t * width : (t + 1) * width], others, other_picks, start, count)
                column = first_column + first + t * lanes
                filled = min(lanes, len(rows) - first - t * lanes)
                for line in range(count):
                    if filled == lanes:
                        store(table, (start + line) * table.shape[1] + column, load(out, line * lanes))
                    for lane in range(filled % lanes):
                        table[start + line, column + lane] = out[line, lane]
