"""Any labels, in words: a name for each group, what sets it apart, rows to look at, and a rule."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from html import escape
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from covey.classify.tree.rules import Condition, conjunction
from covey.classify.tree.sorting import sorted_entries
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike, as_table, as_weights
from covey.columns.kinds import LABELS_ATTRIBUTE
from covey.columns.labels import NOISE, as_codes
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.dataset import Dataset
from covey.discover.group_rules import best_rule, rule_matches
from covey.discover.grouping import Grouping
from covey.discover.profiles import Profile, profile_columns
from covey.discover.sweep import silhouettes_if_any
from covey.discover.traits.names import group_names, naming_traits
from covey.discover.traits.selection import TraitFinder, sentence_with_repeats
from covey.discover.traits.trait import Trait
from covey.discover.wording import column_title
from covey.distance.gower import Gower, GowerMetric
from covey.distance.sums import weighted_sums
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.errors import counted
from covey.engine.formatting import format_cell, format_percent
from covey.estimator.base import learn_schema

N_EXAMPLES = 3
MAX_TRAITS = 3
# Gaps that mark a group so strongly are told, whatever else does.
MARKING_GAPS = 0.5
MAX_COLUMNS_MEASURED = 100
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
        Gower's distance. They and the rule are sought among about 4,000 rows of a larger table, and in the most
        telling columns of a wide one.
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
    profiles = profile_columns(encoded.columns, encoded.values.T, codes, (), weights, column_labels_of(table))
    row_names = pd.Index(getattr(table, "index", range(len(table))))
    groups = describe_groups(schema, encoded, codes, profiles, row_names, weights)
    groups = [group._replace(label=name) for group, name in zip(groups, names, strict=True)]
    return Explanation(groups, as_size(np.bincount(codes + 1, weights)[0]))


def column_labels_of(table: object) -> dict[str, str]:
    """Such as a survey's questions, which a frame carries from its file."""
    labels = getattr(table, "attrs", {}).get(LABELS_ATTRIBUTE)
    return {str(name): str(label) for name, label in labels.items() if label} if isinstance(labels, dict) else {}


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
    grouping = Grouping(labels, weights)
    finder = TraitFinder(profiles)
    profiled_finder = TraitFinder(profiled) if profiled else None
    sample = _RowSample(schema, encoded, grouping, profiles[:MAX_COLUMNS_MEASURED])
    titled_columns = [column._replace(name=column_title(column.name)) for column in encoded.columns]
    descriptions = []
    for group, (name, traits) in enumerate(names_and_traits(finder, grouping.n_groups)):
        rows = grouping.members[group + 1]
        size = grouping.weights[rows].sum()
        rule = sample.rule(group, finder.columns_for(group))
        precision = coverage = np.nan
        if rule:
            matched = grouping.weights * rule_matches(rule, encoded)
            precision = min(float(matched[rows].sum() / matched.sum()), 1.0)
            coverage = float(matched[rows].sum() / size)
        typical, borderline = (row_names[picks].tolist() for picks in sample.examples(group))
        profiled_traits = profiled_finder.profiled_traits(group) if profiled_finder else []
        description = GroupDescription(
            label=group,
            name=name,
            size=as_size(size),
            share=float(size / grouping.weights.sum()),
            traits=traits,
            rule=conjunction(rule, titled_columns, MAX_LEVELS_NAMED),
            precision=precision,
            coverage=coverage,
            typical=typical,
            borderline=borderline,
            profiled=tuple(trait.sentence for trait in profiled_traits),
        )
        descriptions.append(description)
    return descriptions


def names_and_traits(finder: TraitFinder, n_groups: int) -> list[tuple[str, list[str]]]:
    groups = range(n_groups)
    traits = list(map(finder.traits, groups))
    naming = list(map(naming_traits, traits, groups))
    return list(zip(group_names(naming), map(_sentences, traits, naming), strict=True))


def _sentences(traits: Sequence[Trait], naming: Sequence[Trait]) -> list[str]:
    """Of the traits in the name, and then of the strongest others."""
    others = [trait for trait in traits if all(trait is not each for each in naming)]
    n_others = max(MAX_TRAITS - len(naming), 0)
    gaps = [trait for trait in others[n_others:] if trait.contrast.is_of_gaps and trait.strength >= MARKING_GAPS]
    return list(map(sentence_with_repeats, [*naming, *others[:n_others], *gaps[:1]]))


class _RowSample:
    """The rows among which the rules and the examples are sought."""

    def __init__(self, schema: Schema, encoded: EncodedTable, grouping: Grouping, measured: Sequence[Profile]) -> None:
        self._rows = grouping.sampled
        self._labels = grouping.labels[self._rows]
        self._weights = grouping.weights[self._rows]
        self._encoded = encoded
        self._positions = {column.name: at for at, column in enumerate(encoded.columns)}
        self._sorted: tuple[list[int], EncodedTable, Ints] | None = None
        table = self._narrowed(self._positions_of(measured))
        self._space = GowerMetric(Gower(), Schema(table.columns, schema.named), Dataset.of_encoded(table)).space(table)
        self._widths = silhouettes_if_any(self._space, self._labels)

    def rule(self, group: int, profiles: Sequence[Profile]) -> list[Condition]:
        positions = self._positions_of(profiles)
        if self._sorted is None or self._sorted[0] != positions:
            table = self._narrowed(positions)
            self._sorted = positions, table, sorted_entries(table.values, table.n_scaled)
        rule = best_rule(*self._sorted[1:], self._labels == group, self._weights)
        return [condition._replace(column=positions[condition.column]) for condition in rule]

    def examples(self, group: int) -> tuple[Ints, Ints]:
        """The most central of its rows, and of the others those with the lowest silhouettes."""
        rows = np.flatnonzero(self._labels == group)
        if len(rows):
            rows = rows[np.argsort(weighted_sums(self._space.among(rows), self._weights[rows]), kind="stable")]
        typical, others = np.split(rows, [min(N_EXAMPLES, (len(rows) + 1) // 2)])
        others = others[:0] if self._widths is None else others[np.argsort(self._widths[others], kind="stable")]
        return self._rows[typical], self._rows[others[:N_EXAMPLES]]

    def _positions_of(self, profiles: Sequence[Profile]) -> list[int]:
        return sorted(self._positions[profile.column.name] for profile in profiles)

    def _narrowed(self, positions: list[int]) -> EncodedTable:
        values = frozen(self._encoded.values[self._rows[:, None], positions], float)
        return self._encoded._replace(values=values, columns=tuple(self._encoded.columns[at] for at in positions))
