"""Each group in the data's own units, and what sets it apart from the other rows."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from covey.columns.column import DATE, Column
from covey.discover.group_totals import ColumnTotals
from covey.engine.arrays import Floats, Ints
from covey.engine.formatting import format_percent, format_value, printable

MOST_TRAITS = 3
# In standard deviations, or for shares in Cohen's h, which is on a like scale.
LEAST_EFFECT = 0.3


class ColumnProfile(NamedTuple):
    """One column in one group."""

    typical: str
    detail: str
    effect: float  # against all other rows; its sign says higher or lower
    trait: str
    tag: str = ""  # the trait in two words


class Profile(NamedTuple):
    column: Column
    overall: ColumnProfile
    groups: list[ColumnProfile]
    strength: float  # the share of the column's variance, or Gini impurity, that lies between groups


def profiles_of(
    columns: Sequence[Column], cells: Iterable[Floats], labels: Ints, tallies: Sequence[ColumnTotals] = ()
) -> list[Profile]:
    """A profile for each column, with those that tell the groups apart best first.

    With `tallies`, only the quartiles come from the cells, which may be a sample.
    """
    order = np.argsort(labels, kind="stable")
    found = []
    starts = np.searchsorted(labels[order], np.arange(labels.max() + 1))
    for at, (column, own) in enumerate(zip(columns, cells, strict=True)):
        origin, sums = tallies[at] if tallies else ColumnTotals.of(column, own, labels, len(starts))
        sums = sums[: len(starts) + 1]
        if not sums.any():
            found.append(Profile(column, _UNKNOWN, [_UNKNOWN] * len(starts), 0.0))
        elif column.is_nominal:
            found.append(_of_levels(column, sums))
        else:
            found.append(_of_numbers(column, origin, sums, [own, *np.split(own[order], starts)[1:]]))
    return sorted(found, key=lambda profile: -profile.strength)


def telling_cells(found: Sequence[Profile], group: int) -> list[ColumnProfile]:
    cells = sorted((profile.groups[group] for profile in found), key=lambda cell: -abs(cell.effect))
    return [cell for cell in cells[:MOST_TRAITS] if abs(cell.effect) >= LEAST_EFFECT]


_UNKNOWN = ColumnProfile("–", "", 0.0, "")


def _of_numbers(column: Column, origin: float, sums: Floats, samples: list[Floats]) -> Profile:
    """`samples` are of all the rows, and then of each group."""
    n_known, offset, square = (whole := sums.sum(axis=0)) / [1, whole[0], whole[0]]
    mean = origin + offset
    spread = np.sqrt(max(square - offset**2, 0))

    def spelled(number: float) -> str:
        whole_days = column.kind == DATE and spread > 10
        return format_value(column.decode(np.array([np.floor(number) if whole_days else number]))[0], spread)

    def cell(own: Floats, sample: Floats) -> ColumnProfile:
        rest = n_known - own[0]
        shift = own[1] / own[0] - offset
        sample = sample[~np.isnan(sample)].astype(float)
        effect = shift * n_known / rest / spread if rest and spread else 0.0
        typical = spelled(mean + shift)
        words = ("earlier", "later") if column.kind == DATE else ("lower", "higher")
        middle = " to ".join(map(spelled, np.quantile(sample, [0.25, 0.75]))) if len(sample) else ""
        trait = f"{printable(column.name)} is {words[int(effect > 0)]}: {typical}, against {spelled(mean)} overall"
        tag = (("early", "late") if column.kind == DATE else ("low", "high"))[int(effect > 0)]
        return ColumnProfile(typical, middle, effect, trait, f"{tag} {printable(column.name)}")

    between = sum(own[0] * (own[1] / own[0] - offset) ** 2 for own in sums[1:] if own[0])
    cells = [cell(own, sample) if own[0] else _UNKNOWN for own, sample in zip(sums[1:], samples[1:], strict=True)]
    return Profile(column, cell(whole, samples[0]), cells, between / n_known / spread**2 if spread else 0.0)


def _of_levels(column: Column, counts: Floats) -> Profile:
    overall = (totals := counts.sum(axis=0)) / (n_known := counts.sum())

    def cell(own: Floats) -> ColumnProfile:
        shares = own / own.sum()
        rest = n_known - own.sum()
        others = (totals - own) / rest if rest else shares
        effects = 2 * (np.arcsin(np.sqrt(shares)) - np.arcsin(np.sqrt(others)))
        top, telling = int(shares.argmax()), int(effects.argmax())
        trait = (
            f"{printable(column.name)} is {printable(column.levels[telling])}: "
            f"{format_percent(shares[telling])}, against {format_percent(overall[telling])} overall"
        )
        tag = f"{printable(column.name)} {printable(column.levels[telling])}"
        return ColumnProfile(
            printable(column.levels[top]), format_percent(shares[top]), float(effects[telling]), trait, tag
        )

    impurity = float(1 - overall @ overall)
    between = sum(own.sum() * np.square(own / own.sum() - overall).sum() for own in counts[1:] if own.any())
    cells = [cell(own) if own.any() else _UNKNOWN for own in counts[1:]]
    return Profile(column, cell(totals), cells, between / n_known / impurity if impurity > 0 else 0.0)
