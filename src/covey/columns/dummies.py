"""A table as a matrix of numbers, with a column of 0 and 1 for each level."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from covey.columns.column import Column
from covey.columns.schema import EncodedTable
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.machine import require_memory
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
        dummies: list[tuple[int, float, float, str]] = []
        positions = {column.name: source for source, column in enumerate(columns)}
        for name in order:
            source = positions[name]
            column = columns[source]
            if not column.is_nominal:
                dummies.append((source, np.nan, np.nan, name))
                continue
            seen = present[source]
            has_reference = len(seen) > 1 and (drop_first or len(seen) == 2)
            reference = seen[0] if has_reference else np.nan
            for level in seen[1:] if has_reference else seen:
                label = name if column.is_flag and has_reference else f"{name}={column.levels[int(level)]}"
                dummies.append((source, level, reference, label))
        sources, levels, references, names = zip(*dummies or [(0, 0, 0, order[0])], strict=True)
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
            span = np.flatnonzero(self.sources == source)
            flags = values[:, source, None] == self.levels[span]
            is_known = flags.any(axis=1) | (values[:, source] == self.references[span[0]])
            matrix[:, span[0] : span[-1] + 1] = np.where(is_known[:, None], flags, np.nan)
        return frozen(matrix), bool(np.isnan(matrix).any())


def present_levels(encoded: EncodedTable, counting: Ints | slice) -> list[Floats]:
    """For each column, the levels that some of the rows have."""
    distinct = [
        np.unique(encoded.values[counting, position] if column.is_nominal else [])
        for position, column in enumerate(encoded.columns)
    ]
    return [levels[~np.isnan(levels)] for levels in distinct]
