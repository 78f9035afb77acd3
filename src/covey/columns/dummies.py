"""A table as a matrix of numbers, with a column of 0 and 1 for each level."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from covey.columns.column import Column
from covey.columns.schema import EncodedTable
from covey.engine.arrays import Floats, Ints, frozen, require_memory
from covey.engine.storable import storable


@storable("dummy_coding", "sources levels references names")
class Dummies(NamedTuple):
    """The columns are in the table's order. A gap, or a level that the fit did not see, is NaN in all of its own."""

    sources: Ints  # in the encoded table
    levels: Floats  # NaN for a number
    references: Floats  # the level of the same source that has no column, or else NaN
    names: tuple[str, ...]

    @classmethod
    def of(cls, columns: Sequence[Column], order: list[str], present: Sequence[Floats], drop_first: bool) -> "Dummies":
        """Only the levels that are `present` get a column. Of two levels, the first never does."""
        found: list[tuple[int, float, float, str]] = []
        places = {column.name: source for source, column in enumerate(columns)}
        for name in order:
            source = places[name]
            column = columns[places[name]]
            if not column.is_nominal:
                found.append((source, np.nan, np.nan, name))
                continue
            seen = present[source]
            skip = len(seen) > 1 and (drop_first or len(seen) == 2)
            for level in seen[int(skip) :]:
                label = name if column.is_flag and skip else f"{name}={column.levels[int(level)]}"
                found.append((source, level, seen[0] if skip else np.nan, label))
        sources, levels, references, names = zip(*found or [(0, 0, 0, order[0])], strict=True)
        return cls(np.array(sources), np.array(levels, float), np.array(references, float), names)

    def expand(self, encoded: EncodedTable) -> tuple[Floats, bool]:
        """The matrix, and whether it has gaps. A table of numbers is not copied."""
        values = encoded.values
        is_level = ~np.isnan(self.levels)
        if not is_level.any() and len(self.sources) == values.shape[1]:
            return values, encoded.has_gaps
        task = f"A column for each level of {len(values):,} rows"
        require_memory(8 * len(values) * len(self.sources), task, "Leave out the columns with most levels.")
        matrix = values.take(self.sources, axis=1).astype(float, copy=False)
        for source in np.unique(self.sources[is_level]):
            own = np.flatnonzero(self.sources == source)
            flags = values[:, source, None] == self.levels[own]
            is_known = flags.any(axis=1) | (values[:, source] == self.references[own[0]])
            matrix[:, own[0] : own[-1] + 1] = np.where(is_known[:, None], flags, np.nan)
        return frozen(matrix), bool(np.isnan(matrix).any())


def present_levels(encoded: EncodedTable, counting: Ints | slice) -> list[Floats]:
    """For each column, the levels that some of the rows have."""
    found = [np.unique(encoded.values[counting, at] if c.is_nominal else []) for at, c in enumerate(encoded.columns)]
    return [levels[~np.isnan(levels)] for levels in found]
