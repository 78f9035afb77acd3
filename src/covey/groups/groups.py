"""The groups of a table, to look at, to edit and to take away."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from covey.columns.inputs import TableLike, in_memory_only
from covey.columns.schema import Schema
from covey.dataset.dataset import is_in_parts
from covey.dataset.lazy import lazily
from covey.engine.arrays import Floats, Ints, Mask
from covey.engine.errors import InputError, counted, notify
from covey.engine.files import atomic_write
from covey.engine.formatting import format_percent, format_value, printable
from covey.engine.storable import storable
from covey.store.archive import load
from covey.workflows.cluster.analysis import ClusterAnalysis
from covey.workflows.cluster.grouping.analyses import analyse_result
from covey.workflows.cluster.grouping.labelled_rows import labelled_rows
from covey.workflows.cluster.grouping.model import RowAssignments
from covey.workflows.cluster.grouping.predictors import estimator_of, input_rows
from covey.workflows.cluster.grouping.result import GroupResult
from covey.workflows.cluster.grouping.tables import InputTable
from covey.workflows.cluster.labelling import label_every_row
from covey.workflows.cluster.vectors.analysis import VectorAnalysis

MAX_GROUPS_SHOWN = 50


@storable("Groups", result="_result")
class Groups:
    """What `find_groups` returns, and what `covey cluster` saves. It prints, and renders in a notebook.

    It never changes: each edit gives a new one, whose groups count from 0 by falling size. A group is named to a method
    by its number or by its name. The fitted model's own attributes, such as `scaler_` and `estimator_` or
    `best_estimator_`, are there too.

    Attributes
    ----------
    labels : array
        Each row's group, or −1 for noise.
    names : list of str
        Each group's name.
    confidence : array
        From 0 to 1. A row on the border of two groups has 0.5, and noise has 0.
    outliers : array of bool
        Whether each row fits no group. Such a row keeps the label of the nearest, unless it is noise.

    Examples
    --------
    >>> import covey
    >>> groups = covey.find_groups(pd.DataFrame({"age": [20, 22, 24, 60, 64]}), 2, method="kmeans")
    >>> groups = groups.rename({0: "young", 1: "old"})
    >>> [groups.names[group] for group in groups.predict(pd.DataFrame({"age": [70, 19]}))]
    ['old', 'young']
    """

    def __init__(self, result: GroupResult) -> None:
        self._result = result

    @property
    def labels(self) -> Ints:
        return self._result.model.tree.groups(self._assignments.leaves)

    @property
    def names(self) -> list[str]:
        return list(self._result.model.names)

    @property
    def confidence(self) -> Floats:
        return self._assignments.confidence.astype(float)

    @property
    def outliers(self) -> Mask:
        return self._assignments.is_outlier.copy()

    def summary(self) -> pd.DataFrame:
        """A row for each group: its name, size, share, traits, and a rule by which to spot its rows.

        With weights, the size is their total, and `rows` is the count. A profiled column adds its mean, or the shares
        of its levels.
        """
        summary = self._result.summary
        traits = [list(each) for each in summary["traits"]]
        summary = summary.assign(name=self.names[: len(summary)], traits=pd.Series(traits, summary.index, object))
        return summary.set_axis(pd.RangeIndex(len(summary), name="group"))

    def nesting(self) -> pd.DataFrame:
        """How the groups of the nearest coarser and finer views lie within one another.

        There is a row for each group of the finest view, with its name and share. Each column `at(k)` has the number of
        the group that holds it in that view.
        """
        views = self._result.views
        holders = np.arange(len(views[-1].sizes))
        columns: dict[str, Any] = {}
        for view in reversed(views):
            columns = {f"at({len(view.sizes)})": holders} | columns
            holders = np.array(view.parents, int)[holders] if view.parents else holders
        weights = self._result.fitted.weights
        total = len(views[-1].labels) if weights is None else weights.sum()
        table = pd.DataFrame(columns | {"name": views[-1].names, "share": np.array(views[-1].sizes) / total})
        return table.sort_values(list(columns), ignore_index=True)

    def rename(self, names: Mapping[int | str, str]) -> "Groups":
        """With new names for some groups, as in `{0: "Savers"}`."""
        if not isinstance(names, Mapping):
            raise InputError(f'rename takes a mapping from groups to names, such as {{0: "Savers"}}, not {names!r}.')
        groups = Groups(self._result.edited(names))
        vars(groups).update({name: vars(self)[name] for name in ("_streamed", "_assignments") if name in vars(self)})
        return groups

    def merge(self, a: int | str, b: int | str, *others: int | str) -> "Groups":
        """With these groups as one."""
        return self._regrouped(self._result.edited({}, merges=[[a, b, *others]]))

    def split(self, group: int | str) -> "Groups":
        """With this group in two. One that was merged comes apart where it was joined."""
        return self._regrouped(self._result.edited({}, splits=[group]))

    def at(self, k: int) -> "Groups":
        """A coarser or a finer view, of `k` groups. Each group of a finer view lies within one of a coarser."""
        return self._regrouped(self._result.at(k))

    def predict(self, X: TableLike | None = None, *, table: TableLike | None = None) -> Any:
        """The group of each row of a table, or of the file at a path. A notice says if the rows have drifted.

        The table comes first, or under either name.
        """
        rows = X if table is None else table
        model = self._result.model
        if is_in_parts(rows):
            if estimator_of(model.predictor)._is_sequential:
                raise in_memory_only("A model of the rows' order", "Other models")
            return lazily(model.predict, rows)
        return model.tree.groups(self._assign(rows).leaves)

    def assign(self, table: TableLike) -> pd.DataFrame:
        """As `predict`, with each row's `cluster`, `cluster_name`, `confidence` and `outlier`."""
        assigned = pd.DataFrame(self._result.model.columns(self._assign(table), None)).astype({"outlier": bool})
        return assigned.set_axis(table.index) if isinstance(table, pd.DataFrame | pd.Series) else assigned

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """Write the report, which is one file that needs no network."""
        page = self._page()
        with atomic_write(Path(path)) as [draft]:
            draft.write_text(page, encoding="utf-8")

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Write a workbook with the sheets Summary, Profiles, Rows and Notes. With `no_rows`, it lacks Rows."""
        from covey.export.workbook import write_workbook

        result = self._result
        has_every_row = bool(self._streamed) or (result.fitted.has_rows and not result.is_of_sample)
        rows = labelled_rows(result, self._streamed) if has_every_row and result.run.shows_rows else None
        with atomic_write(Path(path)) as [draft]:
            write_workbook(result, self.summary(), rows, draft)
        if rows is None:
            cause = "holds only a sample of them" if result.run.shows_rows else "was made with --no-rows"
            notify(f"The workbook has no sheet of rows, as the model {cause}.")

    def to_sql(self, table: str | Sequence[str], dialect: str | None = None) -> str:
        """One SELECT of the table's columns plus `cluster`, for "sqlite", "duckdb", "postgresql", or by default all.

        It is exact for centres, medoids and mixtures. Otherwise it is a rule, and a notice says how well that agrees.
        A name such as "sales.orders" is a schema and a table, and so is a tuple of two names.
        """
        from covey.export.sql.statement import groups_statement

        sql, caveat = groups_statement(self._result, table, dialect)
        if caveat:
            notify(caveat)
        return sql

    def __repr__(self) -> str:
        lines = [
            f"{group}: {printable(name)} ({size}, {share})"
            for group, (name, size, share, _) in enumerate(self._lines())
        ]
        return "\n  ".join([self._headline(), *lines])

    def _repr_html_(self) -> str:
        cell = '<td style="text-align: left; vertical-align: top">'
        rows = [
            f"<tr><th>{group}</th>{cell}<strong>{escape(printable(name))}</strong></td><td>{size}</td><td>{share}</td>"
            f"{cell}{'<br>'.join(escape(printable(trait)) for trait in traits)}</td></tr>"
            for group, (name, size, share, traits) in enumerate(self._lines())
        ]
        heading = "<tr><th>Group</th><th>Name</th><th>Size</th><th>Share</th><th>Traits</th></tr>"
        # The classes keep a notebook from reading dollar signs as mathematics.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p>{self._headline()}</p>'
            f"<table><thead>{heading}</thead><tbody>{''.join(rows)}</tbody></table></div>"
        )

    def __getattr__(self, name: str) -> Any:
        """A model file from `covey cluster` has always offered what its fitted model does."""
        if name.startswith("_") or name not in self._model_attributes():
            raise AttributeError(f"'Groups' object has no attribute {name!r}")
        result = self._result
        if name == "labels_":
            return self.labels
        if name == "n_clusters_":
            return result.model.tree.n_groups
        if name == "predict_proba" and not result.model.tree.is_plain:
            return result.model.memberships
        return getattr(result.model.predictor, name)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._model_attributes()})

    def _model_attributes(self) -> set[str]:
        model = self._result.model
        names = {name for name in dir(model.predictor) if not name.startswith("_")} - set(dir(tuple))
        has_labels = not self._result.is_of_sample or self._streamed is not None
        has_memberships = (
            "predict_proba" in names and not model.tree.splits and hasattr(model.predictor, "predict_proba")
        )
        names -= {"labels_", "predict_proba"}
        return names | {name for name, has in {"labels_": has_labels, "predict_proba": has_memberships}.items() if has}

    @property
    def _schema(self) -> Schema:
        return self._result.model.predictor._schema  # type: ignore[union-attr]

    @cached_property
    def _streamed(self) -> InputTable | None:
        """The table in parts, for as long as this process has it."""
        return None

    @cached_property
    def _assignments(self) -> RowAssignments:
        if self._result.is_of_sample:
            raise _only_a_sample("Its labels are in labels.csv, and `predict` gives them again.")
        return self._result.assignments

    @cached_property
    def _analysis(self) -> ClusterAnalysis | VectorAnalysis:
        return analyse_result(self._result)

    @classmethod
    def _of_streamed(cls, result: GroupResult, table: InputTable) -> "Groups":
        result, assignments = label_every_row(result, table.rows, table.weights)
        groups = cls(result)
        vars(groups).update(_streamed=table, _assignments=assignments)
        return groups

    def _regrouped(self, result: GroupResult) -> "Groups":
        if self._streamed:
            return Groups._of_streamed(result, self._streamed)
        if result.is_of_sample:
            raise _only_a_sample("`covey edit DIR` merges and splits its groups, with the rows of DIR/labels.csv.")
        return Groups(result)

    def _assign(self, table: Any) -> RowAssignments:
        if table is None:
            raise InputError("Pass a table of the rows to label.")
        model = self._result.model
        rows = input_rows(model.predictor, table)
        assignments = model.assign(rows)
        model.baseline.notify_of(model.drift_counts(rows, assignments))
        return assignments

    def _page(self, notices: Sequence[str] = ()) -> str:
        """The report, with the notices of the fit and then these."""
        # Only a report needs the templates, which are slow to load.
        from covey.report import clustering, vectors

        run = self._result.run
        analysis = self._analysis if run.shows_rows else self._analysis.without_rows()
        told = list(dict.fromkeys([*run.notices, *notices]))
        if isinstance(analysis, VectorAnalysis):
            return vectors.render(analysis, run.source, run.seed, told)
        return clustering.render(analysis, run.source, self._result.fitted.ignored, told, run.seed)

    def _headline(self) -> str:
        count = len(self._result.summary)
        rest = f", of which the {MAX_GROUPS_SHOWN} largest are shown" if count > MAX_GROUPS_SHOWN else ""
        return f"{counted(count, 'group')} in {counted(self._result.run.n_rows, 'row')}{rest}"

    def _lines(self) -> list[tuple[str, str, str, list[str]]]:
        summary = self.summary().head(MAX_GROUPS_SHOWN)
        sizes = [
            f"weight {format_value(size)}" if "rows" in summary else counted(size, "row") for size in summary["size"]
        ]
        return list(zip(summary["name"], sizes, map(format_percent, summary["share"]), summary["traits"], strict=True))


def load_groups(path: Path) -> Groups:
    model = load(path)
    if not isinstance(model, Groups):
        raise InputError(
            f"{path} holds a {type(model).__name__}, with no groups to edit or describe. "
            "Make it with `covey cluster` on a file, or from `covey.find_groups`."
        )
    return model


def _only_a_sample(way_out: str) -> InputError:
    return InputError(f"This model is of a streamed table, and holds only a sample of its rows. {way_out}")
