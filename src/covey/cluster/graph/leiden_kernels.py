"""The three phases of the Leiden algorithm: local moving, refinement and aggregation.

With total strength 2m and resolution γ, `penalty` is γ / 2m. A lone node of strength k that joins a community of
strength K, to which its edges weigh w, gains w − penalty × k × K. That is m times the rise in modularity.
"""

import math
from typing import NamedTuple

import numpy as np

from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.kernel import kernel
from covey.engine.tiles import prefetch

# A move must gain this share of the node's strength, so that rounding cannot send a node to and fro for ever.
MIN_GAIN = 1e-10
# A merge whose odds against the best are below e to this power is never drawn.
MIN_LOG_ODDS = -20.0
# How many nodes ahead of its turn a node's edges are fetched.
LOOK_AHEAD = 6


class Graph(NamedTuple):
    """Compressed rows, with each edge listed from both ends. Weights are positive, and no node is its own target."""

    starts: Ints
    targets: Ints
    weights: Floats
    strengths: Floats  # the weight of a node's edges, with those inside it if it is an aggregate

    @property
    def n_nodes(self) -> int:
        return len(self.strengths)

    def sources(self) -> Ints:
        return np.repeat(np.arange(self.n_nodes), np.diff(self.starts))


class Groups(NamedTuple):
    """Group i has the nodes `members[starts[i] : starts[i + 1]]`."""

    starts: Ints
    members: Ints

    @property
    def n_groups(self) -> int:
        return len(self.starts) - 1


@kernel
def group_nodes(labels: Ints, order: Ints) -> tuple[Ints, Ints]:
    """The `Groups` of the labels that are in use, each with its members in this order."""
    cursors = np.zeros(len(labels), np.int64)
    for label in labels:
        cursors[unsigned(label)] += 1
    starts = np.zeros(len(labels) + 1, np.int64)
    n_groups = 0
    for label in range(len(labels)):
        size = cursors[label]
        if size:
            cursors[label] = starts[n_groups]
            starts[n_groups + 1] = starts[n_groups] + size
            n_groups += 1
    members = np.empty(len(labels), np.int32)
    for node in order:
        label = unsigned(labels[unsigned(node)])
        members[unsigned(cursors[label])] = node
        cursors[label] += 1
    return starts[: n_groups + 1], members


@kernel(inline=True)
def _edges(graph: Graph, node: int) -> range:
    return range(unsigned(graph.starts[unsigned(node)]), unsigned(graph.starts[unsigned(node + 1)]))


@kernel(inline=True)
def _fetch_ahead(graph: Graph, nodes: Ints, place: int) -> None:
    """Nodes come in random order, so without this each would begin with a wait for memory."""
    if place + 2 * LOOK_AHEAD < len(nodes):
        later = nodes[unsigned(place + 2 * LOOK_AHEAD)]
        prefetch(graph.starts, later)
        prefetch(graph.strengths, later)
        first = graph.starts[unsigned(nodes[unsigned(place + LOOK_AHEAD)])]
        for offset in (0, 16, 32):
            prefetch(graph.targets, first + offset)
        for offset in (0, 8, 16, 24):
            prefetch(graph.weights, first + offset)


@kernel(inline=True)
def _add_link(links: Floats, linked: Ints, n_linked: int, label: int, weight: float) -> int:
    """Add to the weight that leads to a label, and list the label if it is new. Returns the length of the list."""
    before = links[unsigned(label)]
    links[unsigned(label)] = before + weight
    # Always writing spares a branch that cannot be predicted.
    linked[unsigned(n_linked)] = label
    return n_linked + int(before == 0)


@kernel
def move_nodes(labels: Ints, queue: Ints, graph: Graph, penalty: float) -> None:
    """Move each node of the queue, which starts with all, to its best community. A move queues those left behind."""
    n_nodes = len(labels)
    totals = np.zeros(n_nodes)
    sizes = np.zeros(n_nodes, np.int32)
    for node in range(n_nodes):
        totals[unsigned(labels[node])] += graph.strengths[node]
        sizes[unsigned(labels[node])] += 1
    unused = np.empty(n_nodes, np.int32)
    n_unused = 0
    for label in range(n_nodes):
        if not sizes[label]:
            unused[n_unused] = label
            n_unused += 1
    links = np.zeros(n_nodes)
    linked = np.empty(n_nodes + 1, np.int32)
    is_queued = np.ones(n_nodes, np.bool_)
    # The queue is worked through in rounds, each of which lists the next.
    next_queue = np.empty(n_nodes + 1, np.int32)
    n_queued = n_nodes
    while n_queued:
        n_next = 0
        for place in range(n_queued):
            _fetch_ahead(graph, queue, place)
            node = unsigned(queue[place])
            is_queued[node] = False
            old = labels[node]
            strength = graph.strengths[node]
            cost = penalty * strength
            n_linked = 0
            for edge in _edges(graph, queue[place]):
                n_linked = _add_link(
                    links, linked, n_linked, labels[unsigned(graph.targets[edge])], graph.weights[edge]
                )
            is_alone = sizes[unsigned(old)] == 1
            rest = 0.0 if is_alone else totals[unsigned(old)] - strength
            best = old
            best_gain = links[unsigned(old)] - cost * rest + MIN_GAIN * strength
            if best_gain < 0:
                best = unused[n_unused - 1]
                best_gain = 0.0
            for slot in range(n_linked):
                label = linked[slot]
                gain = links[unsigned(label)] - cost * totals[unsigned(label)]
                links[unsigned(label)] = 0
                if gain > best_gain:
                    best = label
                    best_gain = gain
            if best == old:
                continue
            if not sizes[unsigned(best)]:
                n_unused -= 1
            if is_alone:
                unused[n_unused] = old
                n_unused += 1
            labels[node] = best
            totals[unsigned(old)] = rest
            totals[unsigned(best)] += strength
            sizes[unsigned(old)] -= 1
            sizes[unsigned(best)] += 1
            for edge in _edges(graph, queue[place]):
                target = unsigned(graph.targets[edge])
                is_due = (labels[target] != best) & ~is_queued[target]
                is_queued[target] |= is_due
                next_queue[unsigned(n_next)] = target
                n_next += int(is_due)
        for place in range(n_next):
            queue[place] = next_queue[place]
        n_queued = n_next


@kernel
def refine_communities(
    leaders: Ints, graph: Graph, communities: Groups, places: Ints, draws: Floats, penalty: float, randomness: float
) -> None:
    """Split each community into parts, by merging each node that is still alone with a well connected part.

    Here a node goes by its place among `communities.members`, and a part by that of its leader, which never moves.
    """
    starts, members = communities
    capacity = 0
    for community in range(len(starts) - 1):
        capacity = max(capacity, starts[community + 1] - starts[community])
    totals = np.empty(capacity)
    # The weight from each part to the rest of its community.
    cuts = np.empty(capacity)
    is_alone = np.empty(capacity, np.bool_)
    # The last slot takes the edges that leave the community. It is never 0, so it is never listed.
    links = np.zeros(capacity + 1)
    links[capacity] = 1
    linked = np.empty(capacity + 1, np.int32)
    parts = np.full(capacity + 1, capacity, np.int32)
    odds = np.empty(capacity)
    for community in range(len(starts) - 1):
        first = starts[community]
        size = starts[community + 1] - first
        total = 0.0
        for node in range(size):
            _fetch_ahead(graph, members, first + node)
            cut = 0.0
            for edge in _edges(graph, members[first + node]):
                is_inside = unsigned(places[unsigned(graph.targets[edge])] - first) < unsigned(size)
                cut += graph.weights[edge] * is_inside
            cuts[node] = cut
            totals[node] = graph.strengths[members[first + node]]
            total += totals[node]
            parts[node] = node
            is_alone[node] = True
        for node in range(size):
            _fetch_ahead(graph, members, first + node)
            cost = penalty * totals[node]
            if not is_alone[node] or cuts[node] < cost * (total - totals[node]):
                continue
            n_linked = 0
            for edge in _edges(graph, members[first + node]):
                target = unsigned(places[unsigned(graph.targets[edge])] - first)
                slot = target if target < unsigned(size) else unsigned(capacity)
                n_linked = _add_link(links, linked, n_linked, parts[slot], graph.weights[edge])
            for choice in range(n_linked):
                part = unsigned(linked[choice])
                is_well_connected = cuts[part] >= penalty * totals[part] * (total - totals[part])
                odds[choice] = links[part] - cost * totals[part] if is_well_connected else -1.0
            choice = _draw(odds, n_linked, randomness, draws[first + node])
            if choice < n_linked:
                part = unsigned(linked[choice])
                parts[node] = part
                is_alone[part] = False
                totals[part] += totals[node]
                cuts[part] += cuts[node] - 2 * links[part]
            for choice in range(n_linked):
                links[unsigned(linked[choice])] = 0
        for node in range(size):
            leaders[first + node] = first + parts[node]


@kernel(inline=True)
def _draw(gains: Floats, count: int, randomness: float, uniform: float) -> int:
    """Pick a gain that is not negative, with odds of exp(gain / randomness), or `count` for staying alone.

    The gains are overwritten.
    """
    gains[count] = 0
    best = 0.0
    for choice in range(count):
        best = max(best, gains[choice])
    least = max(0.0, best + MIN_LOG_ODDS * randomness)
    total = 0.0
    for choice in range(count + 1):
        if gains[choice] >= least:
            total += math.exp((gains[choice] - best) / randomness)
        gains[choice] = total
    choice = 0
    while choice < count and gains[choice] <= uniform * total:
        choice += 1
    return choice


@kernel
def aggregate_edges(graph: Graph, groups: Groups, labels: Ints, n_labels: int) -> tuple[Ints, Ints, Floats]:
    """The number of other labels that each group has edges to, those labels, and the total weight to each."""
    starts, members = groups
    capacity = 1
    for place in range(starts[0], starts[-1]):
        capacity += graph.starts[members[place] + 1] - graph.starts[members[place]]
    degrees = np.empty(len(starts) - 1, np.int64)
    targets = np.empty(capacity, np.int32)
    weights = np.empty(capacity)
    links = np.zeros(n_labels)
    n_edges = 0
    for group in range(len(degrees)):
        first_edge = n_edges
        label = labels[members[starts[group]]]
        # A label with some weight is taken as listed, which leaves out the edges within the group.
        links[label] = 1
        for place in range(starts[group], starts[group + 1]):
            _fetch_ahead(graph, members, place)
            for edge in _edges(graph, members[place]):
                n_edges = _add_link(links, targets, n_edges, labels[unsigned(graph.targets[edge])], graph.weights[edge])
        links[label] = 0
        for slot in range(unsigned(first_edge), unsigned(n_edges)):
            weights[slot] = links[unsigned(targets[slot])]
            links[unsigned(targets[slot])] = 0
        degrees[group] = n_edges - first_edge
    return degrees, targets[:n_edges], weights[:n_edges]
