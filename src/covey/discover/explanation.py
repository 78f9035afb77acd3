"""Any labels, in words: a name for each group, what sets it apart, rows to look at, and a rule."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covey.classify.tree.cart import Grower, GrowthLimits, level_counts
from covey.classify.tree.cuts import TrainingRows
from covey.classify.tree.rules import Condition, conjunction, paths, rounded
from covey.classify.tree.sorting import sorted_entries
from covey.columns.inputs import NO_WEIGHTS, TableLike, as_table
from covey.columns.labels import NOISE, as_codes, members_of
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.dataset import Dataset
from covey.discover.profiles import Profile, profiles_of, telling_cells
from covey.distance.gower import Gower, GowerMetric
from covey.distance.sums import weighted_sums
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.errors import counted
from covey.engine.formatting import format_cell, format_percent
from covey.estimator.base import learn_schema
from covey.metrics.silhouette import silhouettes

N_EXAMPLES = 3
MOST_ROWS_STUDIED = 4_000
LEAST_ROWS_A_GROUP = 20
RULE_LIMITS = GrowthLimits(depth=4, split_size=2, leaf_size=1, leaf_weight=0, gain=0, n_surrogates=0, n_columns=2**31)
# What each condition of a rule must add to the harmonic mean of its precision and coverage.
PRICE_OF_A_CONDITION = 0.015
MOST_LEVELS_NAMED = 6


class GroupDescription(NamedTuple):
    label: Any
    name: str
    size: int
    share: float
    traits: list[str]
    rule: str
    precision: float
    coverage: float
    typical: list[Any]
    borderline: list[Any]

    @property
    def rule_sentence(self) -> str:
        return (
            self.rule
            and f"{self.rule}: {format_percent(self.precision)} precise, covers {format_percent(self.coverage)}"
        )

    @property
    def heading(self) -> str:
        size = f"{counted(self.size, 'row')} ({format_percent(self.share)})"
        return f"Group {format_cell(self.label)}: {size}{', ' * bool(self.name)}{self.name}"

    @property
    def lines(self) -> list[str]:
        rows = {"Typical rows": self.typical, "Borderline rows": self.borderline}
        examples = ". ".join(f"{title}: {', '.join(map(format_cell, names))}" for title, names in rows.items() if names)
        return [*self.traits, *[f"Rule: {self.rule_sentence}"] * bool(self.rule), *[examples] * bool(examples)]


@dataclass(frozen=True, repr=False)
class Explanation:
    """What `explain` returns."""

    _stories: list[GroupDescription]
    n_noise: int

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self._stories, columns=GroupDescription._fields).set_index("label")

    def __repr__(self) -> str:
        return "\n\n".join(["\n  ".join([story.heading, *story.lines]) for story in self._stories] + self._noise())

    def _repr_html_(self) -> str:
        parts = [
            f"<h4>{escape(story.heading)}</h4><ul>{''.join(f'<li>{escape(line)}</li>' for line in story.lines)}</ul>"
            for story in self._stories
        ]
        # The classes keep a notebook from reading dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}<p>{"".join(self._noise())}</p></div>'

    def _noise(self) -> list[str]:
        return [f"In no group: {counted(self.n_noise, 'row')}"] * bool(self.n_noise)


def explain(X: TableLike, labels: Any) -> Explanation:
    """Describe the groups that `labels` make of a table. The result prints, and renders in a notebook.

    Parameters
    ----------
    X : table
        In its own units.
    labels : array, or a fitted clustering
        Of any type. −1 is noise.

    Returns
    -------
    table : DataFrame
        For each group: name, size, share, traits, rule, its precision and coverage over all rows, and the index of
        the typical and of the borderline rows. Those are the most central, and the lowest in silhouette, by
        Gower's distance. They and the rule are sought among about 4,000 rows of a larger table.
    n_noise : int

    Examples
    --------
    >>> print(explain(pd.DataFrame({"age": [20, 22, 24, 60, 64]}), ["young"] * 3 + ["old"] * 2))
    Group old: 2 rows (40%), high age
      age is higher: 62, against 38 overall
      Rule: age ≥ 40: 100% precise, covers 100%
    ...
    """
    table = as_table(X)
    schema = learn_schema(table, "explain")
    codes, seen = as_codes(getattr(labels, "labels_", labels), n_rows=len(table))
    if NOISE in seen:
        place = seen.index(NOISE)
        codes = np.where(codes == place, NOISE, codes - (codes > place))
        seen = seen[:place] + seen[place + 1 :]
    encoded = schema.encode(table, "explain")
    found = profiles_of(encoded.columns, encoded.values.T, codes)
    stories = stories_of(schema, encoded, codes, found, getattr(table, "index", range(len(table))))
    return Explanation(
        [story._replace(label=label) for story, label in zip(stories, seen, strict=True)], int((codes == NOISE).sum())
    )


def stories_of(
    schema: Schema, encoded: EncodedTable, labels: Ints, found: Sequence[Profile], row_names: Any
) -> list[GroupDescription]:
    members = members_of(labels + 1, labels.max() + 2)
    rng = np.random.default_rng(0)
    quotas = [max(-(-len(rows) * MOST_ROWS_STUDIED // len(labels)), LEAST_ROWS_A_GROUP) for rows in members]
    studied = np.sort(
        np.concatenate([rng.permutation(rows)[:quota] for rows, quota in zip(members, quotas, strict=True)])
    )
    part = encoded._replace(values=frozen(encoded.values[studied], float))
    own = labels[studied]
    space = GowerMetric(Gower(), schema, Dataset.of_encoded(part)).space(part)
    has_rivals = len(np.unique(own[own > NOISE])) > 1
    widths = silhouettes(space, own) if has_rivals else None
    entries = sorted_entries(part.values, part.n_scaled)
    stories = []
    for group, (rows, name) in enumerate(zip(members[1:], _names(found, len(members) - 1), strict=True)):
        inside = np.flatnonzero(own == group)
        rule = _rule(part, entries, own == group)
        central = (
            inside[np.argsort(weighted_sums(space.among(inside), np.ones(len(inside))), kind="stable")]
            if len(inside)
            else inside
        )
        typical = central[: min(N_EXAMPLES, (len(inside) + 1) // 2)]
        others = central[len(typical) :]
        marginal = others[:0] if widths is None else others[np.argsort(widths[others], kind="stable")[:N_EXAMPLES]]
        meets = (
            np.logical_and.reduce([condition.holds(encoded.values) for condition in rule])
            if rule
            else np.zeros(len(labels), bool)
        )
        hits = int(meets[rows].sum())
        words = conjunction(rule, encoded.columns, MOST_LEVELS_NAMED)
        quality = (hits / max(int(meets.sum()), 1), hits / len(rows)) if rule else (np.nan, np.nan)
        examples = (pd.Index(row_names)[studied[picks]].tolist() for picks in (typical, marginal))
        traits = [cell.trait for cell in telling_cells(found, group)]
        stories.append(
            GroupDescription(group, name, len(rows), len(rows) / len(labels), traits, words, *quality, *examples)
        )
    return stories


def _names(found: Sequence[Profile], count: int) -> list[str]:
    """Two traits each, or three where two groups would share a name."""
    tags = [[cell.tag for cell in telling_cells(found, group)] for group in range(count)]
    uses = Counter(frozenset(own[:2]) for own in tags)
    plain = "near the average" if count > 1 else "all rows"
    return [", ".join(own[: 2 + (uses[frozenset(own[:2])] > 1)]) or plain for own in tags]


def _rule(encoded: EncodedTable, entries: Ints, is_member: Floats) -> list[Condition]:
    """The best path in a shallow tree that sets one group against the rest."""
    sample = TrainingRows(encoded.values, frozen(is_member, np.int32), NO_WEIGHTS, frozen(np.ones(2)))
    tree = Grower(sample, level_counts(encoded), False, RULE_LIMITS, np.random.default_rng(0)).grow(entries.copy())

    def worth(rule: list[Condition]) -> float:
        meets = np.logical_and.reduce([condition.holds(encoded.values) for condition in rule])
        return 2 * (meets & is_member).sum() / (meets.sum() + is_member.sum()) - PRICE_OF_A_CONDITION * len(rule)

    rule = max((conditions for node, conditions in paths(tree) if node), key=worth, default=[])
    while len(rule) > 1 and worth(
        shorter := max(([c for c in rule if c is not out] for out in rule), key=worth)
    ) >= worth(rule):
        rule = shorter
    return [rounded(condition, encoded) for condition in rule]
