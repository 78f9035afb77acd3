"""The table of groups against traits, for a page or a workbook."""

from collections import Counter
from collections.abc import Sequence
from itertools import chain, zip_longest
from typing import NamedTuple

from covey.discover.grouping import TABLE
from covey.discover.profiles import Profile
from covey.discover.traits.selection import TraitFinder
from covey.discover.traits.trait import Contrast, Trait

MAX_ROWS = 16
MAX_ROWS_PER_COLUMN = 4


class TraitCell(NamedTuple):
    text: str  # such as "87", "Mar 2021" or "99%"
    value: float  # the mean, median or share that the text rounds, or NaN. A date is days since 1970.
    # From −1 if every row of the group is below every other row, to 1 if above (Cliff's delta). For a share, it is
    # the group's less that of the other rows. Under 0.2 either way is too little to tell of.
    effect: float


class TraitRow(NamedTuple):
    column: str
    heading: str  # such as "Age", "Fare (median)" or "Contract Two year"
    cells: list[TraitCell]  # one for each group
    overall: str
    repeats: list[str]  # the columns that say the same, and have no row for it
    is_profiled: bool  # whether the column only describes the groups


def trait_table(
    profiles: Sequence[Profile], profiled: Sequence[Profile] = (), max_rows: int = MAX_ROWS
) -> list[TraitRow]:
    """A row for each telling measurement or level, the best columns first; and then those of `profiled`.

    Every group's strongest trait comes before any group's second. The texts are plain, so a page must escape them.
    """
    rows = _telling_rows(profiles, max_rows) if profiles else []
    if profiled:
        finder = TraitFinder(profiled)
        by_column = zip(*map(finder.profiled_traits, range(profiled[0].grouping.n_groups)), strict=True)
        for traits in by_column:
            strongest_first = sorted(traits, key=lambda trait: -trait.strength)
            contrasts = list({trait.contrast.key: trait.contrast for trait in strongest_first}.values())
            rows += [_row(contrast, [], is_profiled=True) for contrast in contrasts[:MAX_ROWS_PER_COLUMN]]
    return rows


def _telling_rows(profiles: Sequence[Profile], max_rows: int) -> list[TraitRow]:
    finder = TraitFinder(profiles)
    by_group = map(finder.traits, range(profiles[0].grouping.n_groups))
    rows: list[tuple[Contrast, list[Trait]]] = []
    uses = Counter[Profile]()
    for trait in filter(None, chain.from_iterable(zip_longest(*by_group))):
        profile = trait.contrast.profile
        same = next((repeats for each, repeats in rows if finder.repeats.are_same(each, trait.contrast)), None)
        if same is not None:
            same += [trait, *trait.repeats]
        elif len(rows) < max_rows and uses[profile] < MAX_ROWS_PER_COLUMN and not _is_told(trait.contrast, rows):
            rows.append((trait.contrast, list(trait.repeats)))
            uses[profile] += 1
    order = {profile: at for at, profile in enumerate(profiles)}
    rows.sort(key=lambda row: order[row[0].profile])
    return [_row(contrast, repeats, is_profiled=False) for contrast, repeats in rows]


def _is_told(contrast: Contrast, rows: Sequence[tuple[Contrast, list[Trait]]]) -> bool:
    """A measurement needs no row for a bound on it."""
    return any(each.profile is contrast.profile and not each.holds and not contrast.is_of_gaps for each, _ in rows)


def _row(contrast: Contrast, repeats: Sequence[Trait], is_profiled: bool) -> TraitRow:
    name = contrast.profile.column.name
    cells = [
        TraitCell(contrast.figure(group), float(contrast.values[group]), float(contrast.effects[group]))
        for group in range(contrast.profile.grouping.n_groups)
    ]
    others = dict.fromkeys(trait.contrast.profile.column.name for trait in repeats)
    others.pop(name, None)
    return TraitRow(name, contrast.heading, cells, contrast.figure(TABLE), list(others), is_profiled)
