"""Disjoint sets for kernels. `parents` starts as 0, 1, 2 and so on, and one root adopts another to join them."""

from covey.engine.arrays import Ints, unsigned
from covey.engine.kernel import kernel


@kernel(inline=True)
def find_root(parents: Ints, member: int) -> int:
    """Halves the path on the way, so that later calls are short."""
    while parents[unsigned(member)] != member:
        parents[unsigned(member)] = parents[unsigned(parents[unsigned(member)])]
        member = parents[unsigned(member)]
    return member
