"""A name for each group, which is true of it and differs from every other name."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from covey.discover.traits.trait import Trait

USUAL_TAGS = 2
MAX_TAGS = 3
# As a share of the first trait's strength: what another needs to be in a name that is clear without it.
MIN_RELATIVE_STRENGTH = 0.5
MAX_EXTRA_PLACES = 2


def naming_traits(traits: Sequence[Trait], group: int) -> list[Trait]:
    """The strongest, and then those that best rule out the other groups that the name so far would fit."""
    remaining = [trait for trait in traits if trait.is_of_most] or list(traits[:1])
    if not remaining:
        return []
    chosen = [remaining.pop(0)]
    rivals = chosen[0].fits[:-1].copy()
    rivals[group] = False
    while remaining and len(chosen) < MAX_TAGS:
        ruled_out = np.array([(rivals & ~trait.fits[:-1]).sum() for trait in remaining]) / max(rivals.sum(), 1)
        strengths = np.array([trait.strength for trait in remaining])
        is_welcome = ruled_out > 0
        if len(chosen) < USUAL_TAGS:
            is_welcome |= strengths >= MIN_RELATIVE_STRENGTH * chosen[0].strength
        if not is_welcome.any():
            break
        chosen.append(remaining.pop(int((is_welcome * strengths * (1 + ruled_out)).round(2).argmax())))
        rivals &= chosen[-1].fits[:-1]
    return chosen


def group_names(traits: Sequence[Sequence[Trait]]) -> list[str]:
    """From each group's naming traits. Groups that share their words get figures, and failing that, numbers."""
    # With the columns in one order for all groups, names are easy to compare.
    traits = [sorted(own, key=lambda trait: -round(trait.contrast.profile.between_share, 2)) for own in traits]
    default = "no marked trait" if len(traits) > 1 else "all rows"
    words = [[trait.tag for trait in own] or [default] for own in traits]
    tags = list(words)
    for places in range(MAX_EXTRA_PLACES + 1):
        for group in _alike(tags):
            tags[group] = [trait.exact_tag(places) for trait in traits[group]] or words[group]
    for group in _alike(tags):
        tags[group] = words[group]
    names = [", ".join(own) for own in tags]
    alike = set(_alike(tags))
    counts = Counter[frozenset[str]]()
    for group in sorted(alike):
        counts[frozenset(tags[group])] += 1
        names[group] += f" (no. {counts[frozenset(tags[group])]})"
    return names


def _alike(tags: Sequence[Sequence[str]]) -> list[int]:
    """The groups that have the same words as another, in any order."""
    uses = Counter(map(frozenset, tags))
    return [group for group, own in enumerate(tags) if uses[frozenset(own)] > 1]
