"""The reports of `covey regress` and `covey pca`."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pandas as pd
from markupsafe import Markup

from covey.decompose import PCA
from covey.engine.errors import collect_notices
from covey.estimator.summary import format_estimate
from covey.metrics import confusion_report, roc_table
from covey.plot import evaluation, fits
from covey.plot.style import as_svg
from covey.report.pages import column_roles, page
from covey.workflows.regress import diagnostics

MOST_COMPONENTS_LISTED = 10
_CAPTIONS = {
    "fitted": "The residuals should lie in an even band. A curve calls for another term, and a funnel for a transform.",
    "quantiles": "Normal residuals follow the dashed line. The tests and intervals lean on that, in a small table.",
    "leverage": "A row far to the right and far from 0 pulls the fit. The three that pull most are numbered.",
}


def render(model: Any, name: str, table: pd.DataFrame, source: str, level: float, notices: Sequence[str]) -> str:
    summary = summary_of(model, level)
    tables = {}
    # The command has already told of any gaps.
    with collect_notices():
        figures = [(key, _drawn(key, draw), caption) for key, (draw, caption) in _drawings(model, table).items()]
    if isinstance(model, PCA):
        tables["Loadings"] = model.loadings_.iloc[:, :MOST_COMPONENTS_LISTED].round(3).map(format_estimate)
    elif hasattr(model, "variance_explained_"):
        tables["Variance explained, by so many components"] = model.variance_explained_.round(4).map(format_estimate)
    return page(
        "fit.html",
        source=source,
        summary=summary,
        tables={"The estimates" if name != "pca" else "The components": summary.as_text()} | tables,
        figures=figures,
        columns=column_roles(table.isna().sum(), model._schema.columns, ()),
        method=name,
        settings=sorted(model.get_params().items()),
        notices=notices,
    )


def summary_of(model: Any, level: float) -> Any:
    return model.summary(level) if hasattr(model, "covariance_") else model.summary()


def _drawn(name: str, draw: Callable[[Any], Any]) -> Markup:
    return Markup(as_svg(lambda each: draw(each.subplots()), name, (5.2, 4.2)))


def _drawings(model: Any, table: pd.DataFrame) -> dict[str, tuple[Callable[[Any], Any], str]]:
    found: dict[str, tuple[Callable[[Any], Any], str]] = {}
    if isinstance(model, PCA):
        found["scree"] = (
            lambda ax: fits.scree(model, ax=ax),
            "Each component's share of the variance, and their running total.",
        )
        if model.n_components_ > 1:
            found["biplot"] = (
                lambda ax: fits.biplot(model, table, ax=ax),
                "Each dot is a row. Columns whose arrows point one way rise together.",
            )
    elif hasattr(model, "classes_"):
        truth = model._truth(table, None)
        is_known = truth.isin(model.classes_).to_numpy()
        rows, truth = table[is_known], truth[is_known]
        report = confusion_report(truth, model.predict(rows), labels=model.classes_)
        chances = model.predict_proba(rows)
        curves = {
            each: roc_table(truth == each, chances[:, at])
            for at, each in list(enumerate(model.classes_))[len(chances.T) == 2 : 10]
        }
        found["confusion"] = lambda ax: evaluation.confusion(report, ax=ax), "The fitted rows. New ones will be harder."
        found["roc"] = (
            lambda ax: evaluation.roc(curves, ax=ax),
            "How well the fitted rows of each class are ranked above the rest.",
        )
    else:
        checks = diagnostics(model, table)
        for kind in fits.KINDS[: 2 + (checks.leverages is not None)]:
            found[kind] = partial(fits.draw_residuals, found=checks, against=kind), _CAPTIONS[kind]
        if hasattr(model, "cv_errors_"):
            found["components"] = (
                lambda ax: fits.draw_cv_errors(ax, model),
                "The error on rows that each fit did not see.",
            )
    return found
