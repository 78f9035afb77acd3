"""The transportation problem of many rows and few groups, by successive shortest paths.

Each group has a price, and each row lies where its cost plus the price is least. That is optimal once the sizes are
within their bounds, every group with a positive price is full, and every group with a negative one is at its least.
Until then, rows move along shortest paths between the groups, and the prices follow (Ahuja, Magnanti and Orlin,
Network Flows, 1993, section 9.7). Supplies are whole numbers, so sizes are never rounded.
"""

from typing import NamedTuple

import numpy as np

from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.blocks import for_each, split
from covey.engine.errors import InputError
from covey.engine.kernel import kernel

# A leaf covers this many rows for each group, which keeps the trees smaller than the table of costs.
LEAF_ROWS_PER_GROUP = 8
MIN_CANDIDATES_PER_GROUP = 64
SAMPLE_STRIDE = 8
# Prices that fall by more than this factor have lost too many digits.
MAX_PRICE_FALL = 1e3
# The most that a price is changed to break ties, as a share of the range of the prices.
MAX_TIE_BREAK = 1e-6
WORK_PER_CALL = 20_000_000
NO_ROW = -1
NO_NODE = -1


class SizeBounds(NamedTuple):
    """The least and the most supply that each group may hold."""

    least: Ints
    most: Ints

    def can_hold(self, total: int) -> bool:
        return bool((self.least <= self.most).all()) and sum(self.least.tolist()) <= total <= sum(self.most.tolist())

    def violations(self, sizes: Ints) -> Ints:
        return np.abs(sizes - np.clip(sizes, self.least, self.most))


class TransportPlan(NamedTuple):
    labels: Ints  # the group that holds most of each row, which is all of it if its supply is 1
    prices: Floats
    split_rows: Ints


class _Network(NamedTuple):
    """The groups, and after them a sink that takes each group's quota."""

    costs: Floats
    amounts: Ints  # [group, row]
    move_costs: Floats  # [from, node, to]: for each group, a tournament tree of the cheapest moves out of it
    prices: Floats
    quotas: Ints
    excess: Ints  # what each node holds beyond what it passes on
    bounds: SizeBounds


def solve_transport(costs: Floats, supplies: Ints, bounds: SizeBounds, prices: Floats) -> TransportPlan:
    """The cheapest plan, given the cost of a unit of each row in each group. The bounds must hold the supplies.

    Any prices will do to start from, and those of a like problem save most of the work.
    """
    costs = frozen(costs, np.float64)
    while True:
        plan = _solve(costs, supplies, bounds, prices)
        if np.abs(prices).max() <= MAX_PRICE_FALL * np.abs(plan.prices).max():
            return plan
        prices = plan.prices


def separating_prices(costs: Floats, plan: TransportPlan) -> Floats:
    """The plan's prices leave a row on the edge between groups. These put it just inside its own.

    The distances from any one group, by reduced costs, keep the plan optimal when taken from its prices. Their mean
    over all groups leaves a tie only where a cycle of moves costs nothing.
    """
    prices = plan.prices
    if not prices.any():
        return prices
    distances = np.zeros((len(prices), len(prices)))
    for group in range(len(prices)):
        priced = costs[plan.labels == group] + prices
        distances[group] = (priced - priced[:, [group]]).min(axis=0, initial=MAX_TIE_BREAK * np.ptp(prices)).clip(0)
    for via in range(len(prices)):
        np.minimum(distances, distances[:, [via]] + distances[via], out=distances)
    return prices - distances.mean(axis=0)


def group_sizes(labels: Ints, supplies: Ints, n_groups: int) -> Ints:
    return np.bincount(labels, supplies, n_groups).astype(np.int64)


def cheapest_groups(costs: Floats, prices: Floats) -> tuple[Ints, Floats]:
    """Each row's cheapest group at these prices, and by what margin."""
    costs = frozen(costs, np.float64)
    prices = frozen(prices)
    labels = np.empty(len(costs), np.int32)
    margins = np.empty(len(costs))
    for_each(lambda block: _rank(labels[block], margins[block], costs[block], prices), split(*costs.shape))
    if np.isnan(margins).any():
        raise InputError("Some rows are too far from a group to measure. Scale the columns, or remove those rows.")
    return labels, margins


def _solve(costs: Floats, supplies: Ints, bounds: SizeBounds, prices: Floats) -> TransportPlan:
    """Only rows of small margin are candidates to move. The others stay put while prices shift by less than theirs."""
    n_rows, n_groups = costs.shape
    n_candidates = MIN_CANDIDATES_PER_GROUP * n_groups
    may_sample = n_rows > SAMPLE_STRIDE * n_candidates
    while True:
        labels, margins = cheapest_groups(costs, prices)
        sizes = group_sizes(labels, supplies, n_groups)
        quotas = np.select([prices > 0, prices < 0], [bounds.most, bounds.least], np.clip(sizes, *bounds))
        excess = np.append(sizes - quotas, quotas.sum() - sizes.sum())
        if not excess.any():
            return TransportPlan(labels, prices, np.empty(0, np.intp))
        misplaced = np.abs(sizes - quotas).sum(dtype=float) / sizes.sum() * n_rows
        if may_sample and misplaced**2 > 4 * SAMPLE_STRIDE * n_groups * n_rows:
            prices = _prices_of_sample(costs, supplies, bounds, prices)
            may_sample = False
            continue
        n_candidates = max(2 * n_candidates, int(4 * misplaced))
        reach = np.partition(margins, n_candidates)[n_candidates] if 2 * n_candidates < n_rows else np.inf
        rows = np.flatnonzero(margins <= reach)
        amounts = np.zeros((n_groups, len(rows)), np.int64)
        amounts[labels[rows], np.arange(len(rows))] = supplies[rows]
        trees = np.empty((n_groups, 2 * -(-len(rows) // (LEAF_ROWS_PER_GROUP * n_groups)), n_groups))
        network = _Network(costs[rows], amounts, trees, np.append(prices, 0.0), quotas, excess, bounds)
        is_solved = _balance(network, reach)
        prices = network.prices[:-1] - network.prices[-1]
        # Rounding can leave a price just the wrong side of 0.
        prices[np.where(prices > 0, quotas < bounds.most, quotas > bounds.least)] = 0.0
        if is_solved:
            labels[rows] = amounts.argmax(axis=0)
            return TransportPlan(labels, prices, rows[amounts.max(axis=0) < supplies[rows]])
        assert reach < np.inf, "The bounds cannot hold the supplies."


def _prices_of_sample(costs: Floats, supplies: Ints, bounds: SizeBounds, prices: Floats) -> Floats:
    sampled = supplies[::SAMPLE_STRIDE]
    share = sampled.sum() / supplies.sum()
    scaled = SizeBounds(np.floor(bounds.least * share).astype(np.int64), np.ceil(bounds.most * share).astype(np.int64))
    if not scaled.can_hold(int(sampled.sum())):
        return prices
    return solve_transport(costs[::SAMPLE_STRIDE], sampled, scaled, prices).prices


def _balance(network: _Network, reach: float) -> bool:
    """Remove all excess. Gives up if there is no path, or once two prices have shifted apart by more than `reach`."""
    start = network.prices[:-1].copy()
    n_paths = max(1, WORK_PER_CALL // (len(start) * (len(start) + 200)))
    _build_trees(network)
    while network.excess.any():
        if not _augment(network, start, reach, n_paths):
            return False
    return True


@kernel
def _rank(labels: Ints, margins: Floats, costs: Floats, prices: Floats) -> None:
    """A row with a cost that is not finite gets a margin of NaN."""
    for row in range(len(costs)):
        best = second = np.inf
        label = 0
        zero = 0.0
        for group in range(len(prices)):
            cost = costs[row, group] + prices[group]
            zero += cost * 0.0
            label = group if cost < best else label
            second = min(second, max(best, cost))
            best = min(best, cost)
        labels[row] = label
        margins[row] = second - best + zero


@kernel
def _build_trees(network: _Network) -> None:
    n_groups, n_nodes, _ = network.move_costs.shape
    for group in range(n_groups):
        for node in range(n_nodes - 1, 0, -1):
            _refresh_node(network, group, node)


@kernel(inline=True)
def _leaf_rows(network: _Network, node: int) -> tuple[int, int]:
    n_groups, n_nodes, _ = network.move_costs.shape
    first = (node - n_nodes // 2) * LEAF_ROWS_PER_GROUP * n_groups
    return first, min(first + LEAF_ROWS_PER_GROUP * n_groups, len(network.costs))


@kernel(inline=True)
def _refresh_node(network: _Network, group: int, node: int) -> None:
    trees = network.move_costs
    n_groups, n_nodes, _ = trees.shape
    g = unsigned(group)
    at = unsigned(node)
    if 2 * node < n_nodes:
        for to in range(n_groups):
            trees[g, at, to] = min(trees[g, unsigned(2 * node), to], trees[g, unsigned(2 * node + 1), to])
        return
    for to in range(n_groups):
        trees[g, at, to] = np.inf
    first, end = _leaf_rows(network, node)
    for row in range(unsigned(first), unsigned(end)):
        if network.amounts[g, row]:
            here = network.costs[row, g]
            for to in range(n_groups):
                trees[g, at, to] = min(trees[g, at, to], network.costs[row, to] - here)


@kernel(inline=True)
def _add_amount(network: _Network, group: int, row: int, amount: int) -> None:
    network.amounts[group, row] += amount
    n_groups, n_nodes, _ = network.move_costs.shape
    node = n_nodes // 2 + row // (LEAF_ROWS_PER_GROUP * n_groups)
    while node:
        _refresh_node(network, group, node)
        node //= 2


@kernel(inline=True)
def _cheapest_row(network: _Network, group: int, to: int) -> int:
    trees = network.move_costs
    cost = trees[group, 1, to]
    node = 1
    while 2 * node < trees.shape[1]:
        node = 2 * node + (trees[group, 2 * node, to] != cost)
    first, end = _leaf_rows(network, node)
    for row in range(first, end):
        if network.amounts[group, row] and network.costs[row, to] - network.costs[row, group] == cost:
            return row
    return NO_ROW


@kernel(inline=True)
def _quota_room(network: _Network, tail: int, head: int) -> int:
    """The capacity of an arc to or from the sink."""
    if head == len(network.quotas):
        return network.bounds.most[tail] - network.quotas[tail]
    return network.quotas[head] - network.bounds.least[head]


@kernel
def _augment(network: _Network, start: Floats, reach: float, n_paths: int) -> bool:
    n_nodes = len(network.prices)
    distances = np.empty(n_nodes)
    is_settled = np.empty(n_nodes, np.bool_)
    parents = np.empty(n_nodes, np.int64)
    movers = np.empty(n_nodes, np.int64)
    for _ in range(n_paths):
        source = 0
        for node in range(n_nodes):
            source = node if network.excess[node] > network.excess[source] else source
        if not network.excess[source]:
            break
        target = _shortest_path(network, source, distances, is_settled, parents)
        if target == NO_NODE:
            return False
        least_shift = np.inf
        most_shift = -np.inf
        for node in range(n_nodes):
            network.prices[node] += max(distances[target] - distances[node], 0.0)
            if node < len(start):
                least_shift = min(least_shift, network.prices[node] - start[node])
                most_shift = max(most_shift, network.prices[node] - start[node])
        if most_shift - least_shift > reach:
            return False
        _push(network, source, target, parents, movers)
    return True


@kernel(inline=True)
def _shortest_path(network: _Network, source: int, distances: Floats, is_settled: Ints, parents: Ints) -> int:
    """Dijkstra's search on the reduced costs. Returns the nearest node that is short."""
    sink = len(network.quotas)
    for node in range(sink + 1):
        distances[node] = np.inf
        is_settled[node] = False
    distances[source] = 0.0
    tail = source
    while tail != NO_NODE and network.excess[tail] >= 0:
        is_settled[tail] = True
        nearest = NO_NODE
        least = np.inf
        for head in range(sink + 1):
            if is_settled[head]:
                continue
            if tail == sink or head == sink:
                cost = 0.0 if _quota_room(network, tail, head) else np.inf
            else:
                cost = network.move_costs[unsigned(tail), 1, head]
            distance = distances[tail] + max(cost + (network.prices[head] - network.prices[tail]), 0.0)
            if distance < distances[head]:
                distances[head] = distance
                parents[head] = tail
            if distances[head] < least:
                nearest = head
                least = distances[head]
        tail = nearest
    return tail


@kernel(inline=True)
def _push(network: _Network, source: int, target: int, parents: Ints, movers: Ints) -> None:
    """Send as much along the path as it can carry."""
    sink = len(network.quotas)
    amount = min(network.excess[source], -network.excess[target])
    head = target
    while head != source:
        tail = parents[head]
        if tail == sink or head == sink:
            amount = min(amount, _quota_room(network, tail, head))
        else:
            row = movers[head] = _cheapest_row(network, tail, head)
            # A row that would only pass through a group goes direct, or its part there would limit every push.
            while tail != source and parents[tail] != sink and _cheapest_row(network, parents[tail], tail) == row:
                tail = parents[head] = parents[tail]
            amount = min(amount, network.amounts[tail, row])
        head = tail
    network.excess[source] -= amount
    network.excess[target] += amount
    head = target
    while head != source:
        tail = parents[head]
        if head == sink:
            network.quotas[tail] += amount
        elif tail == sink:
            network.quotas[head] -= amount
        else:
            _add_amount(network, tail, movers[head], -amount)
            _add_amount(network, head, movers[head], amount)
        head = tail
