"""The groups that were found, with their model and their rows. Each edit gives a new result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covey.discover.auto.estimator import AutoCluster
from covey.discover.spec import ModelSpec
from covey.discover.sweep import Trial
from covey.engine.arrays import Ints, Labels
from covey.engine.errors import InputError, counted, notify, quoted
from covey.engine.storable import storable
from covey.engine.validation import whole_number
from covey.workflows.cluster.description import TableDescription, describe_table
from covey.workflows.cluster.grouping.editing import Division, GroupEditor
from covey.workflows.cluster.grouping.fitted_rows import FittedTable, FittedVectors
from covey.workflows.cluster.grouping.model import GroupModel, RowAssignments, quietly
from covey.workflows.cluster.grouping.naming import checked_name, distinct_names, group_number
from covey.workflows.cluster.grouping.predictors import estimator_of
from covey.workflows.cluster.grouping.summary import table_summary, vector_summary
from covey.workflows.cluster.grouping.views import GroupView, nested_views
from covey.workflows.cluster.vectors.analysis import VectorGroup, describe_vector_groups
from covey.workflows.cluster.vectors.model import VectorClustering


@storable("cluster_run", "settings sweep seed size_limits n_rows source header command notices shows_rows edits")
class ClusterRun(NamedTuple):
    """How a result came about."""

    settings: dict[str, Any]  # the fields of the spec
    sweep: list[tuple[Any, ...]]
    seed: int
    size_limits: tuple[float, float] | None
    n_rows: int
    source: str
    header: tuple[str, ...]  # the columns that are written before the labels
    command: str  # that reads the table in the same way again
    notices: tuple[str, ...]
    shows_rows: bool
    edits: tuple[str, ...] = ()  # a sentence for each that changed which rows are together

    @property
    def spec(self) -> ModelSpec:
        spec = ModelSpec(**self.settings)
        return spec._replace(k_range=range(spec.k_range[0], spec.k_range[-1] + 1) if spec.k_range else None)

    @property
    def trials(self) -> list[Trial]:
        return [Trial(*trial) for trial in self.sweep]


@storable("group_result", "model run fitted assignments summary")
@dataclass(frozen=True, eq=False)
class GroupResult:
    model: GroupModel
    run: ClusterRun
    fitted: FittedTable | FittedVectors
    assignments: RowAssignments  # of the fitted rows
    summary: pd.DataFrame  # under the names that were found, whatever the user has since given

    @classmethod
    def described(
        cls,
        model: GroupModel,
        run: ClusterRun,
        fitted: FittedTable | FittedVectors,
        assignments: RowAssignments,
        keeps_names: bool = False,
    ) -> "GroupResult":
        """The groups that the user has not named get their names here, unless the model's are to be kept."""
        description = _describe(model, fitted, model.tree.groups(assignments.leaves))
        if isinstance(description, TableDescription):
            assert isinstance(fitted, FittedTable)
            summary = table_summary(description, fitted.roles.profiled_columns, fitted.weights is not None)
        else:
            summary = vector_summary(description)
        if not keeps_names:
            model = model._replace(names=distinct_names(_given_names(model), summary["name"].tolist()))
        result = cls(model, run, fitted, assignments, summary)
        vars(result)["description"] = description
        return result

    @cached_property
    def description(self) -> Any:
        """A `TableDescription`, or a list of `VectorGroup`."""
        return _describe(self.model, self.fitted, self.labels)

    @property
    def labels(self) -> Ints:
        return self.model.tree.groups(self.assignments.leaves)

    @property
    def is_of_sample(self) -> bool:
        return len(self.assignments.leaves) < self.run.n_rows

    @property
    def is_streamed(self) -> bool:
        return self.is_of_sample or (isinstance(self.fitted, FittedTable) and self.fitted.totals is not None)

    @cached_property
    def views(self) -> list[GroupView]:
        def names_of(view: GroupView) -> Sequence[str]:
            if view.is_result:
                return self.model.names
            description = _describe(self.model, self._without_totals, view.labels)
            groups = description.groups if isinstance(description, TableDescription) else description
            return [group.name for group in groups]

        return [view.named(names_of(view)) for view in self.unnamed_views]

    @cached_property
    def unnamed_views(self) -> list[GroupView]:
        return nested_views(self._editor, self._division, self.fitted.weights)

    def with_notices(self, notices: Sequence[str]) -> "GroupResult":
        """Which its report repeats."""
        return self._changed(run=self.run._replace(notices=tuple(dict.fromkeys([*self.run.notices, *notices]))))

    def added_columns(self) -> dict[str, Labels]:
        """For the fitted rows. A fuzzy method's memberships are those of its fit."""
        estimator = estimator_of(self.model.predictor)
        memberships = None
        if isinstance(self.fitted, FittedTable) and not isinstance(self.model.predictor, AutoCluster):
            of_fit = None if estimator._is_by_likelihood else getattr(estimator, "memberships_", None)
            memberships = self.model.memberships(self.fitted.inputs, of_fit)
        return self.model.columns(self.assignments, memberships)

    def edited(
        self, names: Mapping[Any, str], merges: Sequence[Sequence[object]] = (), splits: Sequence[object] = ()
    ) -> "GroupResult":
        """Rename, then merge, then split. Every group goes by the number or the name that it has before them all."""
        result = self._renamed(names) if names else self
        sets = [[group_number(key, self.model.names) for key in keys] for keys in merges]
        to_split = [group_number(key, self.model.names) for key in splits]
        for groups in sets:
            if len(set(groups)) < max(len(groups), 2):
                raise InputError(f"A merge takes two or more different groups, not {_listed(groups)}.")
        for group in to_split:
            if to_split.count(group) > 1 or any(group in groups for groups in sets):
                raise InputError(f"Group {group} is to be split, and also merged or split again. Make one edit first.")
        if not sets and not to_split:
            return result
        division = result._division
        # A group keeps its leaves as the numbers change.
        leaf_of = np.unique(division.tree.group_of_leaf, return_index=True)[1]
        edits = []
        for groups in sets:
            now = list(dict.fromkeys(division.tree.group_of_leaf[leaf_of[groups]].tolist()))
            division = self._editor.merged(division, now)
            edits.append(f"Merged {_listed([quoted([self.model.names[group]]) for group in groups])}.")
        for group in to_split:
            parts = self._editor.split(division, int(division.tree.group_of_leaf[leaf_of[group]]))
            if parts is None:
                raise InputError(f"Group {group} cannot be split, as it has no two rows that differ.")
            division = parts
            edits.append(f'Split "{self.model.names[group]}" in two.')
        return result._regrouped(division, edits)

    def at(self, count: int) -> "GroupResult":
        count = whole_number("The number of groups", count)
        division = self._division
        own_count = division.n_filled
        if count == own_count:
            return self
        if count > len(division.leaves):
            raise InputError(f"{counted(len(division.leaves), 'row')} cannot make {count:,} groups. Ask for fewer.")
        steps = self._editor.coarser(division) if count < own_count else self._editor.finer(division)
        for step in islice(steps, abs(count - own_count)):
            division = step
        if division.n_filled != count:
            raise InputError(f"The rows make no more than {counted(division.n_filled, 'group')}, so not {count:,}.")
        verb = "Merged" if count < own_count else "Split"
        return self._regrouped(division, [f"{verb} {counted(own_count, 'group')} into {count:,}."])

    @property
    def _division(self) -> Division:
        return Division(self.model.tree, self.assignments.leaves, _given_names(self.model))

    @cached_property
    def _editor(self) -> GroupEditor:
        return GroupEditor(self.model, self.fitted.inputs, self.fitted.weights, self.run.seed)

    @property
    def _without_totals(self) -> FittedTable | FittedVectors:
        """The totals of a streamed table are those of the groups as they are."""
        fitted = self.fitted
        if isinstance(fitted, FittedTable) and fitted.totals:
            return FittedTable.of(fitted.roles, fitted.rows, fitted.encoded is not None)
        return fitted

    def _renamed(self, new_names: Mapping[Any, str]) -> "GroupResult":
        names = list(self.model.names)
        is_named = list(self.model.is_named)
        groups = [group_number(key, self.model.names) for key in new_names]
        for group, name in zip(groups, new_names.values(), strict=True):
            if groups.count(group) > 1:
                raise InputError(f"Group {group} is given two names. Give it one.")
            names[group] = checked_name(name)
            is_named[group] = True
        for group in groups:
            if len(sharing := [other for other, name in enumerate(names) if name == names[group]]) > 1:
                raise InputError(
                    f'Groups {_listed(sharing)} would share the name "{names[group]}". Name them apart, or merge them.'
                )
        return self._changed(model=self.model._replace(names=tuple(names), is_named=tuple(is_named)))

    def _changed(self, **changes: Any) -> "GroupResult":
        """In a way that leaves every row in its group."""
        result = replace(self, **changes)
        if "description" in vars(self):
            vars(result)["description"] = self.description
        return result

    def _regrouped(self, division: Division, edits: Sequence[str]) -> "GroupResult":
        names = division.given_names
        model = self.model._replace(tree=division.tree, names=names, is_named=tuple(map(bool, names)))
        assignments = model.assign(self.fitted.inputs, division.leaves)
        run = self.run._replace(edits=(*self.run.edits, *edits))
        result = GroupResult.described(model, run, self._without_totals, assignments)
        if limits := run.size_limits:
            sizes = result.summary["size"]
            if n_outside := int(((sizes < limits[0] * (1 - 1e-9)) | (sizes > limits[1] * (1 + 1e-9))).sum()):
                notify(f"The edit leaves {counted(n_outside, 'group')} outside the size limits of the fit.")
        return result


def _describe(
    model: GroupModel, fitted: FittedTable | FittedVectors, labels: Ints
) -> TableDescription | list[VectorGroup]:
    if isinstance(fitted, FittedVectors):
        assert isinstance(model.predictor, VectorClustering)
        return describe_vector_groups(fitted.table(model.predictor), labels, model.predictor.metric)
    roles = fitted.roles
    with quietly():
        return describe_table(
            fitted.inputs, fitted.schema, labels, roles.is_matrix, fitted.totals, fitted.weights, roles.profiled_columns
        )


def _given_names(model: GroupModel) -> tuple[str, ...]:
    return tuple(name if is_named else "" for name, is_named in zip(model.names, model.is_named, strict=True))


def _listed(things: Sequence[object]) -> str:
    *others, last = map(str, things or ["none"])
    return f"{', '.join(others)} and {last}" if others else last
