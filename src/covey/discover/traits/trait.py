"""Something that can be measured in every group, and what it says of one."""

from collections.abc import Callable
from typing import NamedTuple

from covey.discover.profiles import Profile
from covey.discover.wording import column_title
from covey.engine.arrays import Floats, Mask

# A longer label is told in sentences, and names keep to the column's name.
MAX_LABEL_IN_NAMES = 60
# A figure is said to be of the known values once this share of its group is gaps.
NOTABLE_GAPS = 0.05


class Contrast(NamedTuple):
    """A measurement, or the share of rows that meet a condition."""

    profile: Profile
    heading: str
    values: Floats  # the mean, median or share in each group, or NaN
    effects: Floats  # Cliff's delta of each group against the other rows, which for a share is the difference
    figure: Callable[[int], str]  # of a group, or of the table
    holds: Callable[[Floats], Mask] | None = None  # of a condition: which cells meet it
    is_of_gaps: bool = False

    @property
    def key(self) -> tuple[int, str]:
        return id(self.profile), self.heading


class Trait(NamedTuple):
    contrast: Contrast
    strength: float  # 0 if it says nothing of the group, and 1 if it tells every row of it from every other
    sentence: str
    tag: str  # the trait in a few words, for a name
    exact_tag: Callable[[int], str]  # with a figure, to so many more places
    fits: Mask  # the groups of which the tag is true too
    is_of_most: bool  # whether it is true of most of the group's rows
    repeats: tuple["Trait", ...] = ()  # of other columns, that say the same


def short_title(profile: Profile) -> str:
    is_long = len(profile.label or "") > MAX_LABEL_IN_NAMES
    return column_title(profile.column.name) if is_long else profile.title
