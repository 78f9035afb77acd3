"""The reports of `covey regress` and `covey pca`."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import pandas as pd

from covey import plot
from covey.decompose.base import PrincipalComponents
from covey.engine.errors import collect_notices
from covey.estimator.summary import Summary, format_estimate
from covey.metrics import confusion_report, roc_table
from covey.plot.regression import draw_cv_errors, draw_residuals
from covey.regress.base import Regression
from covey.report.figures import HALF_PAGE, svg
from covey.report.pages import column_roles, page
from covey.workflows.regress import diagnostics

MAX_COMPONENTS_LISTED = 10
MAX_CURVES = 10
_CAPTIONS = {
    "fitted": "The residuals should lie in an even band. A curve calls for another term, and a funnel for a transform.",
    "quantiles": "Normal residuals follow the dashed line. The tests and intervals lean on that, in a small table.",
    "leverage": "A row far to the right and far from 0 pulls the fit. The three that pull most are numbered.",
    "components": "The error on rows that each fit did not see.",
    "confusion": "The fitted rows. New ones will be harder.",
    "roc": "How well the fitted rows of each class are ranked above the rest.",
    "scree": "Each component's share of the variance, and their running total.",
    "biplot": "Each dot is a row. Columns whose arrows point one way rise together.",
}


def render(
    model: Regression | PrincipalComponents,
    name: str,
    table: pd.DataFrame,
    source: str,
    level: float,
    notices: Sequence[str],
) -> str:
    summary = summary_of(model, level)
    tables = {"The components" if name == "pca" else "The estimates": summary.as_text()}
    # The command has already told of any gaps.
    with collect_notices():
        figures = [(key, svg(key, HALF_PAGE, draw), _CAPTIONS[key]) for key, draw in _drawings(model, table)]
    if isinstance(model, PrincipalComponents):
        tables["Loadings"] = format_loadings(model.loadings_)
    elif hasattr(model, "variance_explained_"):
        tables["Variance explained, by so many components"] = model.variance_explained_.round(4).map(format_estimate)
    return page(
        "estimates.html",
        source=source,
        summary=summary,
        tables=tables,
        figures=figures,
        columns=column_roles(table.isna().sum(), model._schema.columns_of(table), ()),
        method=name,
        settings=sorted(model.get_params().items()),
        notices=notices,
    )


def summary_of(model: Regression | PrincipalComponents, level: float) -> Summary:
    return model.summary(level) if isinstance(model, Regression) and hasattr(model, "covariance_") else model.summary()


def format_loadings(loadings: pd.DataFrame) -> pd.DataFrame:
    return loadings.iloc[:, :MAX_COMPONENTS_LISTED].round(3).map(format_estimate)


def _drawings(
    model: Regression | PrincipalComponents, table: pd.DataFrame
) -> Iterator[tuple[str, Callable[..., object]]]:
    if isinstance(model, PrincipalComponents):
        yield "scree", partial(plot.scree, model)
        if model.n_components_ > 1:
            yield "biplot", partial(plot.biplot, model, table)
    elif hasattr(model, "classes_"):
        classes = model.classes_
        y = model._response(table, None)
        is_known = y.isin(classes).to_numpy()
        y = y[is_known]
        yield "confusion", partial(plot.confusion, confusion_report(y, model.predict(table[is_known]), labels=classes))
        probabilities = model.predict_proba(table[is_known])
        shown = [1] if len(classes) == 2 else range(min(len(classes), MAX_CURVES))
        yield "roc", partial(plot.roc, {classes[i]: roc_table(y == classes[i], probabilities[:, i]) for i in shown})
    else:
        checks = diagnostics(model, table)
        yield "fitted", partial(draw_residuals, checks, "fitted")
        yield "quantiles", partial(draw_residuals, checks, "quantiles")
        if checks.leverages is not None:
            yield "leverage", partial(draw_residuals, checks, "leverage")
        if hasattr(model, "cv_errors_"):
            yield "components", partial(draw_cv_errors, model)
