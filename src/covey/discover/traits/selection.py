"""The traits that are worth telling of each group, each thing once."""

from collections.abc import Iterator, Sequence

import numpy as np

from covey.discover.grouping import TABLE
from covey.discover.profiles import Profile
from covey.discover.traits.measures import MeasureReader
from covey.discover.traits.repeats import Repeats
from covey.discover.traits.shares import LevelReader, gap_trait
from covey.discover.traits.trait import Trait, short_title
from covey.discover.wording import listed

MIN_STRENGTH = 0.2
MAX_TRAITS_KEPT = 6
# Of a wide table, each group is read in the columns where it departs most, and in those that part all groups best.
N_OWN_COLUMNS = 24
N_SHARED_COLUMNS = 12
MAX_REPEATS_NAMED = 2


class TraitFinder:
    """The profiles are those of one call of `profile_columns`, and there is at least one."""

    def __init__(self, profiles: Sequence[Profile]) -> None:
        self._profiles = profiles
        self._readers: dict[Profile, LevelReader | MeasureReader] = {}
        self.repeats = Repeats(profiles[0].grouping)
        self._departures = None
        if len(profiles) > N_OWN_COLUMNS + N_SHARED_COLUMNS:
            self._departures = np.array([profile.departures for profile in profiles[N_SHARED_COLUMNS:]]).round(9)

    def columns_for(self, group: int) -> list[Profile]:
        """In the table's order."""
        profiles = self._profiles
        if self._departures is not None:
            own = np.argsort(-self._departures[:, group], kind="stable")[:N_OWN_COLUMNS] + N_SHARED_COLUMNS
            profiles = [*profiles[:N_SHARED_COLUMNS], *(profiles[at] for at in own)]
        return sorted(profiles, key=lambda profile: profile.position)

    def traits(self, group: int) -> list[Trait]:
        """The strongest first. Of two as strong, that of the earlier column, which a later one tends to depend on."""
        found = [trait for trait in self._candidates(group) if trait.strength >= MIN_STRENGTH]
        kept: list[Trait] = []
        for trait in sorted(found, key=lambda trait: -round(trait.strength + 1e-9, 2)):
            same = next(
                (at for at, each in enumerate(kept) if self.repeats.are_same(each.contrast, trait.contrast)), -1
            )
            if same >= 0:
                kept[same] = kept[same]._replace(repeats=(*kept[same].repeats, trait))
            elif _has_room(kept, trait) and not any(self._follows(trait, each) for each in kept):
                kept.append(trait)
        return kept

    def profiled_traits(self, group: int) -> list[Trait]:
        """One for each column, however little it says."""
        return [
            self._reader(profile).profiled_trait(group) if _has_values(profile, group) else gap_trait(profile, group)
            for profile in sorted(self._profiles, key=lambda profile: profile.position)
        ]

    def _follows(self, trait: Trait, told: Trait) -> bool:
        return not told.contrast.is_of_gaps and self.repeats.follows_from(trait.contrast, told.contrast.profile)

    def _candidates(self, group: int) -> Iterator[Trait]:
        for profile in self.columns_for(group):
            if profile.gaps[TABLE]:
                yield gap_trait(profile, group)
            if profile.spread and _has_values(profile, group):
                yield self._reader(profile).trait(group)

    def _reader(self, profile: Profile) -> LevelReader | MeasureReader:
        if profile not in self._readers:
            has_levels = profile.column.is_nominal or profile.is_discrete
            self._readers[profile] = LevelReader(profile) if has_levels else MeasureReader(profile)
        return self._readers[profile]


def _has_room(kept: Sequence[Trait], trait: Trait) -> bool:
    """Gaps and values have their own allowances, so that neither crowds out the other."""
    return sum(each.contrast.is_of_gaps == trait.contrast.is_of_gaps for each in kept) < MAX_TRAITS_KEPT


def _has_values(profile: Profile, group: int) -> bool:
    return bool((profile.known if profile.column.is_nominal else profile.distributions.sizes)[group])


def sentence_with_repeats(trait: Trait) -> str:
    repeats = trait.repeats
    if not repeats:
        return trait.sentence
    if not trait.contrast.is_of_gaps and not any(each.contrast.profile.column.is_nominal for each in (trait, *repeats)):
        return f"{trait.sentence} (also {listed([each.tag for each in repeats], most=MAX_REPEATS_NAMED)})"
    titles = [short_title(each.contrast.profile) for each in repeats]
    verb = "say" if len(titles) > 1 else "says"
    return f"{trait.sentence} ({listed(titles, most=MAX_REPEATS_NAMED)} {verb} the same)"
