"""Each group in the data's own units, and what sets it apart from the other rows."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from covey.columns.column import DATE, Column
from covey.columns.inputs import NO_WEIGHTS
from covey.columns.labels import members_of
from covey.discover.group_totals import ColumnTotals
from covey.engine.arrays import Floats, Ints
from covey.engine.formatting import format_percent, format_value, printable
from covey.stats.quantiles import quantiles

MAX_TRAITS = 3
# In standard deviations, or for shares in Cohen's h, which is on a like scale.
MIN_EFFECT = 0.3


class GroupProfile(NamedTuple):
    """One column in one group."""

    typical: str
    detail: str
    effect: float  # against all other rows; its sign says higher or lower
    trait: str
    tag: str = ""  # the trait in two words


class Profile(NamedTuple):
    """One column in every group."""

    column: Column
    overall: GroupProfile
    groups: list[GroupProfile]
    between_share: float  # the share of the column's variance, or Gini impurity, that lies between groups


_UNKNOWN = GroupProfile("–", "", 0.0, "")


def profile_columns(
    columns: Sequence[Column],
    cells: Iterable[Floats],
    labels: Ints,
    totals: Sequence[ColumnTotals] = (),
    weights: Floats | None = None,
) -> list[Profile]:
    """A profile for each column, with those that tell the groups apart best first.

    With `totals`, only the quartiles come from the cells, which may be a sample.
    """
    n_groups = labels.max() + 1
    members = members_of(labels + 1, n_groups + 1)[1:]
    profiles = []
    for i, (column, values) in enumerate(zip(columns, cells, strict=True)):
        origin, sums = totals[i] if totals else ColumnTotals.of(column, values, labels, n_groups, weights)
        sums = sums[: n_groups + 1]
        if not sums.any():
            profiles.append(Profile(column, _UNKNOWN, [_UNKNOWN] * n_groups, 0.0))
        elif column.is_nominal:
            profiles.append(_nominal_profile(column, sums))
        else:
            profiles.append(_numeric_profile(column, origin, sums, values, members, weights))
    return sorted(profiles, key=lambda profile: -profile.between_share)


def distinguishing_traits(profiles: Sequence[Profile], group: int) -> list[GroupProfile]:
    traits = sorted((profile.groups[group] for profile in profiles), key=lambda trait: -abs(trait.effect))
    return [trait for trait in traits[:MAX_TRAITS] if abs(trait.effect) >= MIN_EFFECT]


def _numeric_profile(
    column: Column, origin: float, sums: Floats, values: Floats, members: list[Ints], weights: Floats | None
) -> Profile:
    overall = sums.sum(axis=0)
    n_known = overall[0]
    offset, mean_square = overall[1:] / n_known
    mean = origin + offset
    spread = np.sqrt(max(mean_square - offset**2, 0))
    name = printable(column.name)
    is_date = column.kind == DATE

    def formatted(number: float) -> str:
        if is_date and spread > 10:
            number = np.floor(number)
        return format_value(column.decode(np.array([number]))[0], spread)

    def profile(group_sums: Floats, rows: Ints | slice) -> GroupProfile:
        count, total, _ = group_sums
        if not count:
            return _UNKNOWN
        n_others = n_known - count
        shift = total / count - offset
        effect = shift * n_known / n_others / spread if n_others and spread else 0.0
        if effect > 0:
            adjective, comparative = ("late", "later") if is_date else ("high", "higher")
        else:
            adjective, comparative = ("early", "earlier") if is_date else ("low", "lower")
        ends = quantiles(values[rows], NO_WEIGHTS if weights is None else weights[rows], [0.25, 0.75])
        quartiles = "" if np.isnan(ends[0]) else " to ".join(map(formatted, ends))
        typical = formatted(mean + shift)
        trait = f"{name} is {comparative}: {typical}, against {formatted(mean)} overall"
        return GroupProfile(typical, quartiles, effect, trait, f"{adjective} {name}")

    between = sum(count * (total / count - offset) ** 2 for count, total, _ in sums[1:] if count)
    groups = [profile(group_sums, rows) for group_sums, rows in zip(sums[1:], members, strict=True)]
    return Profile(column, profile(overall, slice(None)), groups, between / n_known / spread**2 if spread else 0.0)


def _nominal_profile(column: Column, counts: Floats) -> Profile:
    totals = counts.sum(axis=0)
    n_known = counts.sum()
    overall = totals / n_known
    name = printable(column.name)

    def profile(group: Floats) -> GroupProfile:
        if not group.any():
            return _UNKNOWN
        shares = group / group.sum()
        n_others = n_known - group.sum()
        others = (totals - group) / n_others if n_others else shares
        effects = 2 * (np.arcsin(np.sqrt(shares)) - np.arcsin(np.sqrt(others)))
        best = int(effects.argmax())
        level = printable(column.levels[best])
        trait = f"{name} is {level}: {format_percent(shares[best])}, against {format_percent(overall[best])} overall"
        commonest = printable(column.levels[shares.argmax()])
        return GroupProfile(commonest, format_percent(shares.max()), float(effects[best]), trait, f"{name} {level}")

    impurity = float(1 - overall @ overall)
    between = sum(group.sum() * np.square(group / group.sum() - overall).sum() for group in counts[1:] if group.any())
    groups = list(map(profile, counts[1:]))
    return Profile(column, profile(totals), groups, between / n_known / impurity if impurity > 0 else 0.0)
