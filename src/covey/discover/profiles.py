"""Each column in each group, in the data's own units."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from covey.columns.column import DATE, ORDERED, Column
from covey.discover.distributions import Distributions
from covey.discover.group_totals import ColumnSums
from covey.discover.grouping import TABLE, Grouping, others_of, ratio
from covey.discover.wording import column_title, format_date, format_level
from covey.engine.arrays import Floats, Ints
from covey.engine.formatting import format_percent, format_value

# In standard deviations, or for shares in Cohen's h, which is on a like scale.
MIN_EFFECT = 0.3
# Numbers are codes or small counts if they have so few values, or are whole and nearly all lie within a short span.
MAX_CODES = 5
MAX_USUAL_SPAN = 10
MAX_SPAN = 60


class GroupProfile(NamedTuple):
    """One column in one group."""

    typical: str
    detail: str
    effect: float  # against all other rows; its sign says higher or lower


@dataclass(eq=False, repr=False)
class Profile:
    """One column in every group. What takes a sort is worked out on demand, since most of a wide table is never told.

    An array has a figure for each group, and then that of the table.
    """

    column: Column
    position: int
    label: str | None  # such as a survey's question
    cells: Floats
    grouping: Grouping
    totals: ColumnSums

    @cached_property
    def title(self) -> str:
        return column_title(self.column.name, self.label)

    @cached_property
    def sums(self) -> Floats:
        return self._with_table(self.totals.sums)

    @cached_property
    def gaps(self) -> Floats:
        return self._with_table(self.totals.gaps)

    @cached_property
    def known(self) -> Floats:
        return self.sums.sum(axis=1) if self.column.is_nominal else self.sums[:, 0]

    @cached_property
    def gap_shares(self) -> Floats:
        return ratio(self.gaps, self.gaps + self.known)

    @property
    def means(self) -> Floats:
        return self.totals.origin + self._moments[:, 1]

    @cached_property
    def shifts(self) -> Floats:
        """How far each group's mean, or its share of each level, lies from the table's. It has a column for each."""
        means = self._moments if self.column.is_nominal else self._moments[:, 1:2]
        return (means - means[TABLE]) * (self.known > 0)[:, None]

    @cached_property
    def variances(self) -> Floats:
        """Over the table: of the values, or of each level's indicator."""
        moments = self._moments[TABLE]
        return moments * (1 - moments) if self.column.is_nominal else np.maximum(moments[2:] - moments[1] ** 2, 0)

    @property
    def spread(self) -> float:
        return float(np.sqrt(self.variances.sum()))

    @cached_property
    def between_share(self) -> float:
        """The share of the column's variance, or Gini impurity, that lies between groups."""
        total = self.known[TABLE] * self.variances.sum()
        return float((self.known @ self.shifts**2).sum() / total) if total > 0 else 0.0

    @cached_property
    def departures(self) -> Floats:
        """A quick measure of how far each group stands out, by its values or its gaps, in standard deviations."""
        departures = ratio(np.abs(self.shifts), np.sqrt(self.variances)).max(axis=1, initial=0)
        if not (share := self.gap_shares[TABLE]):
            return departures
        return np.maximum(departures, ratio(np.abs(self.gap_shares - share), np.sqrt(share * (1 - share))))

    @cached_property
    def distributions(self) -> Distributions:
        return Distributions.of(self.cells, self.grouping, max(MAX_SPAN + 1, len(self.column.levels)))

    @cached_property
    def is_discrete(self) -> bool:
        """Whether a column on a scale holds ranks, codes or small counts, of which a mean says little."""
        distinct = self.distributions.distinct
        if self.column.kind == DATE or not len(distinct):
            return False
        if self.column.kind == ORDERED:
            return True
        if self.distributions.sizes[TABLE] < 2 * len(distinct):
            return False
        if len(distinct) <= MAX_CODES:
            return True
        are_counts = distinct[-1] - distinct[0] <= MAX_SPAN and not (distinct % 1).any()
        return bool(are_counts and self.distributions.highs[TABLE] - distinct[0] <= MAX_USUAL_SPAN)

    @cached_property
    def levels(self) -> list[str]:
        """Of a nominal or discrete column."""
        if self.column.is_nominal:
            return list(map(format_level, self.column.levels))
        return list(map(format_level, self.column.decode(self.distributions.distinct)))

    @cached_property
    def counts(self) -> Floats:
        """Of each of `levels`."""
        return self.sums if self.column.is_nominal else self.distributions.counts

    @property
    def groups(self) -> list[GroupProfile]:
        return self._described[:TABLE]

    @property
    def overall(self) -> GroupProfile:
        return self._described[TABLE]

    @cached_property
    def _moments(self) -> Floats:
        return ratio(self.sums, self.known[:, None])

    def _with_table(self, sums: Floats) -> Floats:
        sums = sums[: self.grouping.n_groups + 1]
        return np.concatenate([sums[1:], sums.sum(axis=0, keepdims=True)])

    @cached_property
    def _described(self) -> list[GroupProfile]:
        unknown = GroupProfile("–", "", 0.0)
        if not self.known[TABLE]:
            return [unknown] * len(self.known)
        texts = self._commonest_levels() if self.column.is_nominal or self.is_discrete else self._means_and_quartiles()
        return [
            GroupProfile(*text, float(effect)) if known else unknown
            for text, effect, known in zip(texts, self._effects(), self.known, strict=True)
        ]

    def _effects(self) -> Floats:
        others = others_of(self.known)
        if not self.column.is_nominal:
            return ratio(self.shifts[:, 0] * self.known[TABLE], others * self.spread)
        rest = np.clip(ratio(self.sums[TABLE] - self.sums, others[:, None]), 0, 1)
        return 2 * (np.arcsin(np.sqrt(self._moments)) - np.arcsin(np.sqrt(rest))).max(axis=1) * (others > 0)

    def _commonest_levels(self) -> list[tuple[str, str]]:
        return [
            (self.levels[counts.argmax()], format_percent(counts.max() / counts.sum())) if counts.any() else ("–", "")
            for counts in self.counts
        ]

    def _means_and_quartiles(self) -> list[tuple[str, str]]:
        spread = self.spread

        def formatted(number: float) -> str:
            return format_date(number, spread) if self.column.kind == DATE else format_value(number, spread)

        figures = zip(self.means, self.distributions.lower, self.distributions.upper, strict=True)
        return [
            (formatted(mean), "" if np.isnan(low) else f"{formatted(low)} to {formatted(high)}")
            for mean, low, high in figures
        ]


def profile_columns(
    columns: Sequence[Column],
    cells: Iterable[Floats],
    labels: Ints,
    totals: Sequence[ColumnSums] = (),
    weights: Floats | None = None,
    column_labels: Mapping[str, str] | None = None,
) -> list[Profile]:
    """A profile for each column, with those that tell the groups apart best first.

    With `totals`, the means, the gaps and the shares of categories come from them, and the cells may be a sample.
    A column's label is told in place of its name, unless another column has it too.
    """
    grouping = Grouping(labels, weights)
    uses = Counter((column_labels or {}).values())
    own_labels = {name: label for name, label in (column_labels or {}).items() if uses[label] == 1}
    profiles = []
    for i, (column, values) in enumerate(zip(columns, cells, strict=True)):
        sums = totals[i] if totals else ColumnSums.of(column, values, labels, grouping.n_groups, grouping.weights)
        profiles.append(Profile(column, i, own_labels.get(column.name), values, grouping, sums))
    return sorted(profiles, key=lambda profile: -round(profile.between_share, 9))
