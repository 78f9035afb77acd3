"""Sums over the rows of each class: the E-step of a mixture whose memberships are known."""

import numpy as np

from covey.classify.target import Target
from covey.columns.labels import members_of
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.blocks import MAX_ROWS, summarise
from covey.mixture.cholesky import TINY
from covey.mixture.components import LogDensity
from covey.mixture.e_step import SufficientStatistics
from covey.mixture.passes import MixtureRows, all_in_one, e_step

# Few enough rows that a block stays in the cache between its gathering and its sums.
BLOCK_ROWS = MAX_ROWS // 4
_BY_COMPONENT = ("offsets", "centres", "whiteners", "terms", "log_levels")
_ByClass = dict[int, SufficientStatistics]


class ClassRows:
    def __init__(self, values: Floats, has_gaps: bool, target: Target) -> None:
        self._members = members_of(target.codes + 1, len(target.classes) + 1)[1:]
        self._rows = MixtureRows(values, target.weights, has_gaps)
        self.has_gaps = has_gaps

    def first_values(self, positions: Ints) -> Floats:
        """A value of each class in each column, or NaN. Measuring from it leaves a constant column at exactly zero."""
        firsts = np.full((len(self._members), len(positions)), np.nan)
        for line, members in zip(firsts, self._members, strict=True):
            if not len(members):
                continue
            line[:] = self._rows.values[members[0], positions]
            for column in np.flatnonzero(np.isnan(line)):
                cells = self._rows.values[members, positions[column]]
                line[column] = cells[np.isnan(cells).argmin()]
        return firsts

    def totals(self, density: LogDensity) -> SufficientStatistics:
        """Of deviations from the density's centres. A joint normal's gaps are filled with their expected values."""
        values, weights, has_gaps = self._rows

        def task(block: tuple[int, Ints]) -> _ByClass:
            code, members = block
            of_class = density._replace(**{name: getattr(density, name)[code : code + 1] for name in _BY_COMPONENT})
            block_weights = frozen(weights[members]) if len(weights) else weights
            rows = MixtureRows(values.take(members, axis=0), block_weights, has_gaps)
            return {code: e_step(of_class, rows, all_in_one)[0]}

        def merge(totals: _ByClass, others: _ByClass) -> _ByClass:
            totals.update({code: totals[code].merge(part) if code in totals else part for code, part in others.items()})
            return totals

        blocks = [
            (code, members[start : start + BLOCK_ROWS])
            for code, members in enumerate(self._members)
            for start in range(0, max(len(members), 1), BLOCK_ROWS)
        ]
        sizes, moments, products, levels = zip(*summarise(task, blocks, merge).values(), strict=True)
        return SufficientStatistics(np.hstack(sizes), np.hstack(moments), np.vstack(products), np.vstack(levels))


def pooled_means(present: Floats, means: Floats) -> tuple[Floats, Floats]:
    """Each column's mean over all classes, and its variance between them. `present` weighs each class's mean."""
    shares = present / np.maximum(present.sum(axis=0), TINY)
    origin = means[present.argmax(axis=0), np.arange(means.shape[1])]
    overall = origin + (shares * (means - origin)).sum(axis=0)
    return overall, (shares * (means - overall) ** 2).sum(axis=0)
