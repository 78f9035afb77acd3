"""The work of `covey pca`."""

import pandas as pd

from covey.columns.kinds import infer_columns
from covey.decompose import PCA
from covey.engine.errors import InputError, notify, quoted
from covey.engine.validation import one_of


def fit_pca(table: pd.DataFrame, n_components: int | None, scale: str, solver: str) -> PCA:
    """Categories are left out, with a notice."""
    if nominal := [column.name for column in infer_columns(table) if column.is_nominal and not column.is_flag]:
        notify(f"Left out {quoted(nominal)}: principal components are of numbers.")
    if len(nominal) == table.shape[1]:
        raise InputError("No column of numbers is left to use.")
    is_scaled = one_of("scaling", scale, ("standard", "none")) == "standard"
    return PCA(n_components, scale=is_scaled, svd_solver=solver).fit(table.drop(columns=nominal))
