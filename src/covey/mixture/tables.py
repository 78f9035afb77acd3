"""A mixture's parameters and steps, as tables for people."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from covey.columns.column import Column
from covey.columns.inputs import weights_or_ones
from covey.columns.schema import EncodedTable
from covey.engine.arrays import Floats
from covey.mixture.components import Components
from covey.mixture.families import EXPONENTIAL, POISSON, Families
from covey.mixture.passes import MixtureRows, e_step, responsibilities_of
from covey.mixture.problem import MixtureProblem


def parameter_table(families: Families, components: Components, columns: Sequence[Column]) -> pd.DataFrame:
    count = len(components.means)
    lines: dict[tuple[str, str], Floats] = {("", "weight"): components.weights[:count]}
    for at in np.argsort(families.positions):
        name = columns[families.positions[at]].name
        lines |= {(name, what): values for what, values in _lines_of(int(at), families, components, columns).items()}
    return pd.DataFrame(lines).T.rename_axis(["column", "parameter"])


def _lines_of(at: int, families: Families, components: Components, columns: Sequence[Column]) -> dict[str, Floats]:
    ordered = [columns[each] for each in families.positions]
    family = families.names[at]
    n_inputs = families.n_inputs
    if at >= families.n_numbers:
        start = families.level_starts[at - families.n_numbers]
        return {f"P({level})": components.levels[:, start + i] for i, level in enumerate(ordered[at].levels)}
    means = components.means[:, at]
    if at >= families.n_normal:
        if family == POISSON:
            return {"rate": means}
        return {"rate": 1 / np.maximum(means, 1e-300)} if family == EXPONENTIAL else {"p": means / families.trials[at]}
    if at < n_inputs:
        return {}
    lines = {"mean": means}
    covariances = components.covariances
    own = at - n_inputs
    if n_inputs:
        slopes, intercepts, covariances = components.regression(n_inputs)
        lines = {"intercept": intercepts[:, own]} | {
            f"slope on {ordered[i].name}": slopes[:, own, i] for i in range(n_inputs)
        }
    if covariances.ndim == 2:
        return lines | {"variance": covariances[:, own]}
    others = {f"covariance with {ordered[n_inputs + i].name}": covariances[:, own, i] for i in range(own)}
    return lines | {"variance": covariances[:, own, own]} | others


def flat_table(table: pd.DataFrame, title: str) -> pd.DataFrame:
    flat = table.set_axis([f"{column}: {what}" if column else what for column, what in table.index])
    flat.columns = [f"component {j}" for j in table]
    flat.attrs = {"title": title}
    return flat


def step_tables(
    problem: MixtureProblem, history: Sequence[Components], encoded: EncodedTable, names: Any
) -> list[pd.DataFrame]:
    """For each step, the rows' shares and then the parameters that they give."""
    tables = []
    rows = problem.rows
    base = (problem.families.log_base(rows.values) * (weights_or_ones(rows.weights, 1))).sum()
    for number, (before, after) in enumerate(pairwise(history), start=1):
        law = problem.law(before)
        shares = responsibilities_of(law, MixtureRows(encoded.values), keep_shares=True).shares
        headings = [*(f"component {j}" for j in range(len(before.means))), "noise"][: shares.shape[1]]
        tables.append(pd.DataFrame(shares, names, headings))
        tables[-1].attrs["title"] = f"E-step {number}, at a log-likelihood of {e_step(law, rows)[1] + base:.6f}"
        tables.append(flat_table(parameter_table(problem.families, after, encoded.columns), f"M-step {number}"))
    return tables
