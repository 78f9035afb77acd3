"""The work of `covey pca`."""

import pandas as pd

from covey.columns.kinds import infer_columns
from covey.decompose import FAMD, PCA
from covey.engine.errors import InputError, notify, quoted
from covey.engine.validation import one_of


def fit_pca(table: pd.DataFrame, n_components: int | None, scale: str, solver: str, is_mixed: bool) -> PCA | FAMD:
    """Unless `is_mixed`, categories are left out, with a notice."""
    if is_mixed:
        if (scale, solver) != ("standard", "auto"):
            raise InputError("--mixed always standardises, and has one solver. Leave out --scale and --solver.")
        return FAMD(n_components).fit(table)
    if nominal := [column.name for column in infer_columns(table) if column.is_nominal and not column.is_flag]:
        notify(f"Left out {quoted(nominal)}: principal components are of numbers. Pass --mixed to use categories too.")
    if len(nominal) == table.shape[1]:
        raise InputError("No column of numbers is left to use. Pass --mixed to use the categories.")
    is_scaled = one_of("scaling", scale, ("standard", "none")) == "standard"
    seed = 0 if solver == "randomized" else None
    return PCA(n_components, scale=is_scaled, svd_solver=solver, random_state=seed).fit(table.drop(columns=nominal))
