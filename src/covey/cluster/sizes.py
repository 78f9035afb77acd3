"""Limits on the sizes of groups, and the cheapest assignment of rows that keeps to them.

A group's size is its number of rows, or their total weight if they have weights.
"""

import math
from collections.abc import Callable
from numbers import Real
from typing import NamedTuple, TypeAlias

import numpy as np

from covey.cluster.transport import SizeBounds, group_sizes, separating_prices, solve_transport
from covey.cluster.transport_rounding import whole_row_labels
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError, counted

# A number of rows, a share of them below 1, or no limit.
SizeLike: TypeAlias = int | float | None
# A size may pass a limit by this share of it, so that 0.07 of 100 rows is 7 in spite of rounding.
SIZE_TOLERANCE = 1e-12
# Weights that are not whole multiples of the least are counted in units, of which all rows hold so many.
TOTAL_UNITS = 2**48


class SizesNotMet(InputError):
    """No assignment was found that keeps the groups within their size limits."""


class SizeLimits(NamedTuple):
    """The least and the most that a group may hold, in rows or in weight."""

    least: float
    most: float

    @classmethod
    def of(
        cls,
        min_size: SizeLike,
        max_size: SizeLike,
        n_rows: int,
        n_groups: int,
        weights: Floats | None = None,
        *,
        names: tuple[str, str] = ("min_size", "max_size"),
    ) -> "SizeLimits":
        """Read the caller's limits, and refuse any that so many groups cannot meet. Messages call them by `names`."""
        supplies, unit = _in_units(weights, n_rows)
        n_units = int(supplies.sum())
        total = n_units * unit
        limits = cls(_size(names[0], min_size, total, 0.0), _size(names[1], max_size, total, total))
        least, most = limits.in_units(unit, n_units)
        is_weighted = n_units != n_rows or unit != 1
        whole = f"a total weight of {total:,.10g}" if is_weighted else counted(n_rows, "row")
        groups = counted(n_groups, "group")
        if min_size is not None and max_size is not None and limits.least > limits.most:
            raise SizesNotMet(f"{names[0]} {min_size} is more than {names[1]} {max_size}, for {whole}. Change one.")
        if least * n_groups > n_units:
            largest = _as_given(min_size, n_units // n_groups * unit, total, math.floor)
            raise SizesNotMet(
                f"{names[0]} {min_size} is too large to make {groups} from {whole}. "
                f"Lower it to {largest} or less, or ask for fewer groups."
            )
        if most * n_groups < n_units:
            smallest = _as_given(max_size, -(-n_units // n_groups) * unit, total, math.ceil)
            raise SizesNotMet(
                f"{names[1]} {max_size} is too small for {groups} to hold {whole}. "
                f"Raise it to {smallest} or more, or ask for more groups."
            )
        if supplies.max() > most:
            raise SizesNotMet(
                f"{names[1]} {max_size} is too small for a row that weighs {supplies.max() * unit:,.10g}, "
                f"of {whole}. A row cannot be split, so raise the limit or trim the weights."
            )
        return limits

    def in_units(self, unit: float, n_units: int) -> tuple[int, int]:
        least = min(self.least / unit * (1 - SIZE_TOLERANCE), n_units + 1)
        return math.ceil(least), math.floor(min(self.most / unit * (1 + SIZE_TOLERANCE), n_units))


class SizedAssignment:
    """Assigns the same rows again and again as their costs change. Each time starts from the last one's prices."""

    def __init__(self, limits: SizeLimits, n_rows: int, n_groups: int, weights: Floats | None = None) -> None:
        self._supplies, unit = _in_units(weights, n_rows)
        n_units = int(self._supplies.sum())
        least, most = limits.in_units(unit, n_units)
        self._bounds = SizeBounds(np.full(n_groups, least, np.int64), np.full(n_groups, most, np.int64))
        self._limits = limits
        if not self._bounds.can_hold(n_units):
            raise self._not_met()
        self._prices = np.zeros(n_groups)

    def assign(self, costs: Floats) -> Ints:
        plan = solve_transport(costs, self._supplies, self._bounds, self._prices)
        self._prices = plan.prices
        labels = whole_row_labels(costs, self._supplies, self._bounds, plan)
        if labels is None:
            raise self._not_met()
        return labels

    def separating_prices(self, costs: Floats, labels: Ints) -> Floats:
        """Prices for new rows, at which the cheapest groups of these rows are their labels, but for ties and splits."""
        plan = solve_transport(costs, self._supplies, self._bounds, self._prices)
        sizes = group_sizes(labels, self._supplies, len(plan.prices))
        return separating_prices(costs, solve_transport(costs, self._supplies, SizeBounds(sizes, sizes), plan.prices))

    def _not_met(self) -> SizesNotMet:
        return SizesNotMet(
            f"No way was found to give each of {counted(len(self._bounds.least), 'group')} a weight from "
            f"{self._limits.least:,.10g} to {self._limits.most:,.10g} without splitting a row. Widen the size limits."
        )


def assign_within(costs: Floats, limits: SizeLimits, weights: Floats | None = None) -> Ints:
    """The labels of least total cost that keep every group within the limits, from finite costs of rows by groups.

    With no weights, or equal ones, this is the exact optimum. Otherwise a row's cost counts by its weight, and the
    optimum may split a few rows between groups. Those are kept whole: the limits still hold, at a cost that may be a
    little above the least. A row of no weight goes where it is cheapest.
    """
    n_rows, n_groups = costs.shape
    if weights is None or weights.all():
        return SizedAssignment(limits, n_rows, n_groups, weights).assign(costs)
    labels = costs.argmin(axis=1).astype(np.int32)
    counts = weights > 0
    labels[counts] = assign_within(costs[counts], limits, weights[counts])
    return labels


def _size(name: str, value: object, total: float, default: float) -> float:
    if value is None:
        return default
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if 0 <= number < 1:
        return number * total
    # 1.0 could mean one row or all of them.
    if number < 0 or not number.is_integer() or (number == 1 and isinstance(value, float | np.floating)):
        raise InputError(f"{name} must be a whole number of rows, or a share below 1 such as 0.1, not {value!r}.")
    return number


def _as_given(given: SizeLike, size: float, total: float, rounded: Callable[[float], int]) -> str:
    """A size to suggest: as a share if the caller gave one, or if no whole number would do."""
    if 0 < size < total and (size < 1 or (given and given < 1)):
        scale = 10 ** (2 - math.floor(math.log10(size / total)))
        return f"{rounded(size * scale / total) / scale:g}"
    return f"{rounded(size):,}"


def _in_units(weights: Floats | None, n_rows: int) -> tuple[Ints, float]:
    """The weights as whole numbers, and the weight of one unit."""
    if weights is None or not len(weights):
        return np.ones(n_rows, np.int64), 1.0
    weights = np.asarray(weights, np.float64)
    finest = float(weights.sum()) / TOTAL_UNITS
    for unit in (float(weights[weights > 0].min()), 1.0):
        if unit >= finest and not np.fmod(weights, unit).any():
            return np.rint(weights / unit).astype(np.int64), unit
    # Rounding the running total keeps the errors of many rows from adding up.
    supplies = np.diff(np.rint(np.cumsum(weights / finest)), prepend=0).astype(np.int64)
    return np.maximum(supplies, weights > 0), finest
