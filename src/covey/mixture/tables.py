"""A mixture's parameters and steps, as tables for people."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from covey.columns.column import Column
from covey.columns.inputs import weights_or_ones
from covey.columns.schema import EncodedTable
from covey.engine.arrays import Floats
from covey.mixture.cholesky import TINY
from covey.mixture.components import Components
from covey.mixture.families import EXPONENTIAL, POISSON, Families
from covey.mixture.passes import MixtureRows, e_step, responsibilities_of
from covey.mixture.problem import MixtureProblem


def parameter_table(families: Families, components: Components, columns: Sequence[Column]) -> pd.DataFrame:
    lines = {("", "weight"): components.weights[: len(components.means)]}
    ordered = [columns[position] for position in families.positions]
    for index in np.argsort(families.positions):
        for parameter, values in _column_parameters(int(index), families, components, ordered).items():
            lines[ordered[index].name, parameter] = values
    return pd.DataFrame(lines).T.rename_axis(["column", "parameter"])


def _column_parameters(
    index: int, families: Families, components: Components, columns: list[Column]
) -> dict[str, Floats]:
    """`index` and `columns` are in the order of `families`."""
    n_inputs = families.n_inputs
    if index < n_inputs:
        return {}
    if index >= families.n_numbers:
        start = families.level_starts[index - families.n_numbers]
        return {f"P({level})": components.levels[:, start + i] for i, level in enumerate(columns[index].levels)}
    means = components.means[:, index]
    if families.names[index] == POISSON:
        return {"rate": means}
    if families.names[index] == EXPONENTIAL:
        return {"rate": 1 / np.maximum(means, TINY)}
    if index >= families.n_normal:
        return {"p": means / families.trials[index]}
    lines = {"mean": means}
    covariances = components.covariances
    output = index - n_inputs
    if n_inputs:
        slopes, intercepts, covariances = components.regression(n_inputs)
        lines = {"intercept": intercepts[:, output]}
        lines |= {f"slope on {columns[i].name}": slopes[:, output, i] for i in range(n_inputs)}
    if covariances.ndim == 2:
        return lines | {"variance": covariances[:, output]}
    others = {f"covariance with {columns[n_inputs + i].name}": covariances[:, output, i] for i in range(output)}
    return lines | {"variance": covariances[:, output, output]} | others


def step_tables(
    problem: MixtureProblem, history: Sequence[Components], encoded: EncodedTable, index: pd.Index | None
) -> list[pd.DataFrame]:
    """For each step, the rows' responsibilities and then the parameters that they give."""
    rows = problem.rows_in_memory
    log_base = (problem.families.log_base(rows.values) * weights_or_ones(rows.weights, 1)).sum()
    names = [f"component {j}" for j in range(len(history[0].means))]
    tables = []
    for number, (before, after) in enumerate(pairwise(history), start=1):
        density = problem.log_density(before)
        resp = responsibilities_of(density, MixtureRows(encoded.values), keep_probabilities=True).probabilities
        e_table = pd.DataFrame(resp, index, [*names, "noise"] if problem.has_noise else names)
        e_table.attrs["title"] = f"E-step {number}, at a log-likelihood of {e_step(density, rows)[1] + log_base:.6f}"
        m_table = parameter_table(problem.families, after, encoded.columns)
        m_table.index = [f"{column}: {parameter}" if column else parameter for column, parameter in m_table.index]
        m_table.columns = names
        m_table.attrs["title"] = f"M-step {number}"
        tables += [e_table, m_table]
    return tables
