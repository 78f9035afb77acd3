"""Any labels, in words: a name for each group, what sets it apart, rows to look at, and a rule."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from html import escape
from math import ceil
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from covey.classify.tree.cart import CartGrower, GrowthLimits, level_counts
from covey.classify.tree.cuts import TrainingRows
from covey.classify.tree.rules import Condition, conjunction, paths, with_round_thresholds
from covey.classify.tree.sorting import sorted_entries
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike, as_table, as_weights
from covey.columns.labels import NOISE, as_codes, members_of
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.dataset import Dataset
from covey.discover.profiles import Profile, distinguishing_traits, profile_columns
from covey.discover.sweep import silhouettes_if_any
from covey.distance.gower import Gower, GowerMetric
from covey.distance.space import Space
from covey.distance.sums import weighted_sums
from covey.engine.arrays import Floats, Ints, Mask, frozen
from covey.engine.errors import counted
from covey.engine.formatting import format_cell, format_percent
from covey.estimator.base import learn_schema

N_EXAMPLES = 3
MAX_ROWS_SAMPLED = 4_000
MIN_ROWS_PER_GROUP = 20
RULE_LIMITS = GrowthLimits(depth=4, split_size=2, leaf_size=1, leaf_weight=0, gain=0, n_surrogates=0, n_columns=2**31)
# What each condition of a rule must add to the harmonic mean of its precision and coverage.
CONDITION_PENALTY = 0.015
MAX_LEVELS_NAMED = 6


class GroupDescription(NamedTuple):
    label: Hashable
    name: str
    size: float  # its rows, each counted by its weight
    share: float
    traits: list[str]
    rule: str
    precision: float
    coverage: float
    typical: list[Hashable]
    borderline: list[Hashable]
    profiled: tuple[str, ...] = ()  # a sentence for each column that describes the groups and did not form them

    @property
    def heading(self) -> str:
        heading = f"Group {format_cell(self.label)}: {counted(round(self.size), 'row')} ({format_percent(self.share)})"
        return f"{heading}, {self.name}" if self.name else heading

    @property
    def lines(self) -> list[str]:
        lines = [*self.traits, *self.profiled]
        if self.rule:
            quality = f"{format_percent(self.precision)} precise, covers {format_percent(self.coverage)}"
            lines.append(f"Rule: {self.rule}: {quality}")
        rows = {"Typical rows": self.typical, "Borderline rows": self.borderline}
        examples = ". ".join(f"{title}: {', '.join(map(format_cell, names))}" for title, names in rows.items() if names)
        return [*lines, examples] if examples else lines


@dataclass(frozen=True, repr=False)
class Explanation:
    """What `explain` returns."""

    _groups: list[GroupDescription]
    n_noise: float

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self._groups, columns=GroupDescription._fields).set_index("label").drop(columns="profiled")

    def __repr__(self) -> str:
        return "\n\n".join(["\n  ".join([group.heading, *group.lines]) for group in self._groups] + self._noise())

    def _repr_html_(self) -> str:
        parts = [
            f"<h4>{escape(group.heading)}</h4><ul>{''.join(f'<li>{escape(line)}</li>' for line in group.lines)}</ul>"
            for group in self._groups
        ]
        # The classes keep a notebook from reading dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}<p>{"".join(self._noise())}</p></div>'

    def _noise(self) -> list[str]:
        return [f"In no group: {counted(round(self.n_noise), 'row')}"] if self.n_noise else []


def explain(X: TableLike, labels: ColumnLike | BaseEstimator, sample_weight: WeightsLike = None) -> Explanation:
    """Describe the groups that `labels` make of a table. The result prints, and renders in a notebook.

    Parameters
    ----------
    X : table
        In its own units.
    labels : array, or a fitted clustering
        Of any type. −1 is noise.
    sample_weight : array, optional
        Every size, share and figure is that of the rows repeated by their weights.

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
    codes, names = as_codes(getattr(labels, "labels_", labels), n_rows=len(table))
    if NOISE in names:
        noise_code = names.index(NOISE)
        codes = np.where(codes == noise_code, NOISE, codes - (codes > noise_code))
        del names[noise_code]
    encoded = schema.encode(table, "explain")
    weights = None if sample_weight is None else as_weights(sample_weight, len(table))
    profiles = profile_columns(encoded.columns, encoded.values.T, codes, weights=weights)
    row_names = pd.Index(getattr(table, "index", range(len(table))))
    groups = describe_groups(schema, encoded, codes, profiles, row_names, weights)
    groups = [group._replace(label=name) for group, name in zip(groups, names, strict=True)]
    return Explanation(groups, as_size(np.bincount(codes + 1, weights)[0]))


def as_size(weight: float) -> float:
    """A total of weights, as an integer if it is whole."""
    return int(weight) if weight % 1 == 0 else float(weight)


def describe_groups(
    schema: Schema,
    encoded: EncodedTable,
    labels: Ints,
    profiles: Sequence[Profile],
    row_names: pd.Index,
    weights: Floats | None = None,
    profiled: Sequence[Profile] = (),
) -> list[GroupDescription]:
    """`profiles` are of the columns that formed the groups, and `profiled` of those that only describe them.

    Both come from `profile_columns`, with the same `weights`. The latter stay out of names and rules.
    """
    weights = np.ones(len(labels)) if weights is None else weights
    members = members_of(labels + 1, labels.max() + 2)  # the noise comes first
    sampled = _stratified_sample([rows[weights[rows] > 0] for rows in members], np.count_nonzero(weights))
    sample = encoded._replace(values=frozen(encoded.values[sampled], float))
    sample_labels = labels[sampled]
    space = GowerMetric(Gower(), schema, Dataset.of_encoded(sample)).space(sample)
    widths = silhouettes_if_any(space, sample_labels)
    entries = sorted_entries(sample.values, sample.n_scaled)
    descriptions = []
    for group, name in enumerate(_group_names(profiles, len(members) - 1)):
        rows = members[group + 1]
        rule = _best_rule(sample, entries, sample_labels == group, weights[sampled])
        size = weights[rows].sum()
        precision = coverage = np.nan
        if rule:
            matches = _matches(rule, encoded)
            hits = weights[rows][matches[rows]].sum()
            precision = float(hits / weights[matches].sum())
            coverage = float(hits / size)
        examples = _examples(space, np.flatnonzero(sample_labels == group), widths, weights[sampled])
        typical, borderline = (row_names[sampled[picks]].tolist() for picks in examples)
        traits = [profile.trait for profile in distinguishing_traits(profiles, group)]
        text = conjunction(rule, encoded.columns, MAX_LEVELS_NAMED)
        share = float(size / weights.sum())
        told = tuple(filter(None, (profile.groups[group].trait for profile in profiled)))
        descriptions.append(
            GroupDescription(
                group, name, as_size(size), share, traits, text, precision, coverage, typical, borderline, told
            )
        )
    return descriptions


def _stratified_sample(members: list[Ints], n_rows: int) -> Ints:
    rng = np.random.default_rng(0)
    picks = [
        rng.permutation(rows)[: max(ceil(len(rows) * MAX_ROWS_SAMPLED / n_rows), MIN_ROWS_PER_GROUP)]
        for rows in members
    ]
    return np.sort(np.concatenate(picks))


def _examples(space: Space, rows: Ints, widths: Floats | None, weights: Floats) -> tuple[Ints, Ints]:
    """The most central of the rows, and of the others those with the lowest silhouettes."""
    if len(rows):
        rows = rows[np.argsort(weighted_sums(space.among(rows), weights[rows]), kind="stable")]
    typical, others = np.split(rows, [min(N_EXAMPLES, (len(rows) + 1) // 2)])
    return typical, others[:0] if widths is None else others[np.argsort(widths[others], kind="stable")[:N_EXAMPLES]]


def _group_names(profiles: Sequence[Profile], n_groups: int) -> list[str]:
    """Two traits each, or three where two groups would share a name."""
    all_tags = [[profile.tag for profile in distinguishing_traits(profiles, group)] for group in range(n_groups)]
    uses = Counter(frozenset(tags[:2]) for tags in all_tags)
    default = "near the average" if n_groups > 1 else "all rows"
    return [", ".join(tags[:3] if uses[frozenset(tags[:2])] > 1 else tags[:2]) or default for tags in all_tags]


def _matches(rule: list[Condition], encoded: EncodedTable) -> Mask:
    return np.logical_and.reduce([condition.holds(encoded.values) for condition in rule])


def _best_rule(encoded: EncodedTable, entries: Ints, is_member: Mask, weights: Floats) -> list[Condition]:
    """The best path in a shallow tree that sets one group against the rest, less the conditions that add nothing."""
    if not is_member.any():
        return []
    sample = TrainingRows(encoded.values, frozen(is_member, np.int32), frozen(weights, float), frozen(np.ones(2)))
    tree = CartGrower(sample, level_counts(encoded), False, RULE_LIMITS, np.random.default_rng(0)).grow(entries.copy())

    def penalised_f1(rule: list[Condition]) -> float:
        matches = _matches(rule, encoded)
        return 2 * (weights @ (matches & is_member)) / (
            weights @ matches + weights @ is_member
        ) - CONDITION_PENALTY * len(rule)

    rule = max((conditions for node, conditions in paths(tree) if node), key=penalised_f1, default=[])
    while len(rule) > 1:
        shorter = max((rule[:i] + rule[i + 1 :] for i in range(len(rule))), key=penalised_f1)
        if penalised_f1(shorter) < penalised_f1(rule):
            break
        rule = shorter
    return [with_round_thresholds(condition, encoded) for condition in rule]
