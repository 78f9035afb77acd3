"""Keep rows of unequal supply whole, and the groups within their bounds.

The cheapest such assignment is NP-hard to find. This one starts from the optimal plan, which splits a few rows.
"""

from typing import NamedTuple

import numpy as np

from covey.cluster.transport import SizeBounds, TransportPlan, group_sizes, solve_transport
from covey.engine.arrays import Floats, Ints

# A row is heavy if its supply is more than this many times the median.
HEAVY_RATIO = 2
MAX_FIXINGS = 8
MAX_TIGHTENINGS = 30
MAX_EXCHANGES_PER_GROUP = 50
# How many rows of a group are tried in an exchange with another group.
MAX_OFFERED_ROWS = 100


class _Exchange(NamedTuple):
    cost: float  # for each unit of violation that it removes
    rows: Ints
    labels: Ints


def whole_row_labels(costs: Floats, supplies: Ints, bounds: SizeBounds, plan: TransportPlan) -> Ints | None:
    """Labels that meet the bounds, or None if none were found."""
    if not len(plan.split_rows):
        return plan.labels
    labels = _by_fixing(costs, supplies, bounds, plan)
    return _repaired(costs, supplies, bounds, plan) if labels is None else labels


def _by_fixing(costs: Floats, supplies: Ints, bounds: SizeBounds, plan: TransportPlan) -> Ints | None:
    """Fix each heavy row that is split in one group, and solve for the rest, so that light rows make up for it."""
    labels = plan.labels.copy()
    free = np.arange(len(labels))
    heavy = HEAVY_RATIO * np.median(supplies)
    for _ in range(MAX_FIXINGS):
        fixed = plan.split_rows[supplies[plan.split_rows] > heavy]
        if not len(fixed):
            break
        least, most = bounds.least.copy(), bounds.most.copy()
        for row in fixed:
            group = plan.labels[row]
            if supplies[row] > most[group]:
                group = np.where(supplies[row] <= most, costs[row] + plan.prices, np.inf).argmin()
            labels[free[row]] = group
            least[group] -= supplies[row]
            most[group] -= supplies[row]
        rest = SizeBounds(least.clip(0), most)
        if not rest.can_hold(int(supplies.sum() - supplies[fixed].sum())):
            break
        bounds = rest
        free, costs, supplies = (np.delete(array, fixed, axis=0) for array in (free, costs, supplies))
        plan = solve_transport(costs, supplies, bounds, plan.prices)
    if len(free) == len(labels) or (repaired := _repaired(costs, supplies, bounds, plan)) is None:
        return None
    labels[free] = repaired
    return labels


def _repaired(costs: Floats, supplies: Ints, bounds: SizeBounds, plan: TransportPlan) -> Ints | None:
    labels = _by_tightening(costs, supplies, bounds, plan)
    return _by_exchanges(costs, supplies, bounds, plan) if labels is None else labels


def _by_tightening(costs: Floats, supplies: Ints, bounds: SizeBounds, plan: TransportPlan) -> Ints | None:
    """Solve again, with room for the split rows at each bound that they broke."""
    tight = bounds
    for _ in range(MAX_TIGHTENINGS):
        sizes = group_sizes(plan.labels, supplies, len(plan.prices))
        if not bounds.violations(sizes).any():
            return plan.labels
        least = np.where(sizes < bounds.least, 2 * tight.least - sizes, tight.least)
        most = np.where(sizes > bounds.most, 2 * tight.most - sizes, tight.most)
        tight = SizeBounds(least, most)
        if not tight.can_hold(int(sizes.sum())):
            break
        plan = solve_transport(costs, supplies, tight, plan.prices)
    return None


def _by_exchanges(costs: Floats, supplies: Ints, bounds: SizeBounds, plan: TransportPlan) -> Ints | None:
    """Move or swap rows, for bounds that leave no such room."""
    n_groups = len(plan.prices)
    labels = plan.labels.copy()
    priced = costs + plan.prices
    for _ in range(MAX_EXCHANGES_PER_GROUP * n_groups):
        sizes = group_sizes(labels, supplies, n_groups)
        violations = bounds.violations(sizes)
        if not violations.any():
            return labels
        members = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels, minlength=n_groups))[:-1])
        for group in np.flatnonzero(violations).tolist():
            pairs = ([group, other] for other in range(n_groups) if other != group)
            exchanges = [_best_exchange(priced, supplies, bounds, sizes, members, pair) for pair in pairs]
            best = min(exchanges, key=lambda exchange: exchange.cost)
            if best.cost < np.inf:
                labels[best.rows] = best.labels
                break
        else:
            break
    return None


def _best_exchange(
    priced: Floats, supplies: Ints, bounds: SizeBounds, sizes: Ints, members: list[Ints], pair: list[int]
) -> _Exchange:
    """Each of two groups gives the other one row or none."""
    a, b = pair
    rows_a, supplies_a, costs_a = _offers(priced, supplies, members[a], a, b)
    rows_b, supplies_b, costs_b = _offers(priced, supplies, members[b], b, a)
    flows = supplies_a[:, None] - supplies_b
    of_a, of_b = (SizeBounds(bounds.least[group], bounds.most[group]) for group in pair)
    violations = of_a.violations(sizes[a] - flows) + of_b.violations(sizes[b] + flows)
    gains = violations[-1, -1] - violations
    rates = np.divide(costs_a[:, None] + costs_b, gains, out=np.full(gains.shape, np.inf), where=gains > 0)
    i, j = divmod(int(rates.argmin()), rates.shape[1])
    given = rows_a[i : i + 1], rows_b[j : j + 1]
    return _Exchange(rates[i, j], np.concatenate(given), np.repeat([b, a], [len(rows) for rows in given]))


def _offers(priced: Floats, supplies: Ints, members: Ints, group: int, to: int) -> tuple[Ints, Ints, Floats]:
    """The rows that are cheapest to move, with their supplies and costs. Those end with a 0, for moving no row."""
    unit_costs = priced[members, to] - priced[members, group]
    cheapest = np.argsort(unit_costs, kind="stable")[:MAX_OFFERED_ROWS]
    rows = members[cheapest]
    return rows, np.append(supplies[rows], 0), np.append(supplies[rows] * unit_costs[cheapest], 0.0)
