"""The likeliest component of a row. A cost is minus the log of the component's weight times its density."""

from collections.abc import Sequence
from itertools import combinations_with_replacement, pairwise

import numpy as np

from covey.columns.labels import NOISE
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import notify
from covey.export.sql.dialects import as_double, number
from covey.export.sql.inputs import SqlTable
from covey.export.sql.query import Query, square, total, weighted_total
from covey.mixture.base import MixtureModel
from covey.mixture.components import LOG_TAU, LogDensity, log_density_of

# The elimination that takes gaps has about a sixth of the cube of this in terms.
MAX_COLUMNS_ELIMINATED = 40


def likeliest_component(query: Query, table: SqlTable, model: MixtureModel, labels: Ints) -> str:
    components = model._components
    density = log_density_of(model._families, components, model._noise)
    encoded = table.encode(model._schema)
    values = [encoded[position] for position in density.positions]
    n_joint = density.whiteners.shape[1]
    count = len(density.centres)
    separate = [query.define("separate", total(_separate_costs(values, density, each))) for each in range(count)]
    costs = [
        total([number(-density.offsets[each]), separate[each], *_joint_cost(query, values[:n_joint], density, each)])
        for each in range(count)
    ]
    outcomes = [int(label) for label in labels]
    if len(density.offsets) > count:
        costs.append(query.define("cost", _noise_cost(values, density)))
        outcomes.append(NOISE)
    label = query.cheapest(costs, outcomes)
    if not (n_joint and table.has_gaps):
        return label
    is_whole = f"{query.define('cost', costs[0])} IS NOT NULL"
    if n_joint > MAX_COLUMNS_ELIMINATED:
        notify(
            f"The mixture has {n_joint} correlated columns, and SQL can skip gaps in at most {MAX_COLUMNS_ELIMINATED}. "
            "The query gives NULL for a row that lacks one of them."
        )
        return query.define("nearest", f"CASE WHEN {is_whole} THEN {label} END")
    weights = -np.log(np.maximum(components.weights, np.finfo(float).tiny))
    others = [f"{number(weight)} + {cost}" for weight, cost in zip(weights, separate, strict=False)] + costs[count:]
    marginal = _likeliest_by_known_columns(query, values[:n_joint], model, others, outcomes, is_whole)
    return query.define("nearest", f"CASE WHEN {is_whole} THEN {label} ELSE {marginal} END")


def _separate_costs(values: Sequence[str], density: LogDensity, component: int) -> list[str]:
    """Of the columns outside the joint normal. A gap and an unseen level add nothing."""
    n_joint = density.whiteners.shape[1]
    n_numbers = density.centres.shape[1]
    costs = []
    for column in range(n_joint, n_numbers):
        constant, slope, curvature = map(number, -density.terms[component, column - n_joint])
        deviation = f"({values[column]} - {number(density.centres[component, column])})"
        costs.append(f"COALESCE(({curvature} * {deviation} + {slope}) * {deviation} + {constant}, 0)")
    for value, (start, end) in zip(values[n_numbers:], pairwise(density.level_starts), strict=True):
        logs = density.log_levels[component, start:end]
        branches = " ".join(f"WHEN {level} THEN {as_double(number(-log))}" for level, log in enumerate(logs))
        costs += [f"CASE {value} {branches} ELSE 0 END"] if branches else []
    return costs


def _joint_cost(query: Query, values: Sequence[str], density: LogDensity, component: int) -> list[str]:
    """NULL if a value is. It is written out in full, as a column for each term would be more than a step can hold."""
    if not values:
        return []
    deviations = [
        f"({value} - {number(centre)})" for value, centre in zip(values, density.centres[component], strict=False)
    ]
    squares = (f"POWER({weighted_total(deviations, line)}, 2)" for line in density.whiteners[component] if line.any())
    return [f"({total(squares)}) / 2"]


def _noise_cost(values: Sequence[str], density: LogDensity) -> str:
    terms = (
        f"CASE WHEN {x} IS NULL THEN 0 ELSE {number(-log)} END" for x, log in zip(values, density.noise, strict=False)
    )
    return as_double(total([number(-density.offsets[-1]), *terms]))


def _likeliest_by_known_columns(
    outer: Query, values: Sequence[str], model: MixtureModel, others: Sequence[str], labels: list[int], is_whole: str
) -> str:
    """A subquery with a row for each component, whose `others` are its costs apart from the joint normal.

    It is Gaussian elimination that passes over the gaps. A known column adds the cost of its residual, and the later
    residuals and covariances are then conditioned on it. That gives the marginal density of the known columns.
    """
    width = len(values)
    pairs = list(combinations_with_replacement(range(width), 2))
    count = len(model._components.means)
    query = Query(outer.dialect._replace(barrier=outer.dialect.barrier.replace("LIMIT 1", f"LIMIT {len(labels)}")))
    residuals = [query.read("residual", f"{value} - mean{i}") for i, value in enumerate(values)]
    covariances = {(i, j): query.read("covariance", f"covariance{i}x{j}") for i, j in pairs}
    cost = query.read("joint", as_double("0"))
    for i in range(width):
        residual, variance = residuals[i], covariances[i, i]
        if i >= model._families.n_inputs:
            term = f"({square(residual)} / {variance} + LN({variance}) + {number(LOG_TAU)}) / 2"
            cost = query.define("joint", f"{cost} + COALESCE({term}, 0)")
        gain = f"CASE WHEN {residual} IS NULL THEN 0 ELSE 1 / {variance} END"
        for j in range(i + 1, width):
            explained = f"COALESCE({covariances[i, j]} * {residual} / {variance}, 0)"
            residuals[j] = query.define("residual", f"{residuals[j]} - {explained}")
            for k in range(j, width):
                explained = f"{covariances[i, j]} * {covariances[i, k]} * {gain}"
                covariances[j, k] = query.define("covariance", f"{covariances[j, k]} - {explained}")
    headings = ["component", "label", *(f"mean{i}" for i in range(width)), *(f"covariance{i}x{j}" for i, j in pairs)]
    lines = []
    for component, label in enumerate(labels):
        # The noise has no normal, so its row borrows the last one, whose cost it does not count.
        own = min(component, count - 1)
        matrix: Floats = model._components.covariances[own]
        parameters = [*model._components.means[own, :width], *(matrix[pair] for pair in pairs)]
        lines.append(f"({component}, {label}, {', '.join(as_double(number(each)) for each in parameters)})")
    totals = " ".join(f"WHEN {at} THEN {other}{f' + {cost}' * (at < count)}" for at, other in enumerate(others))
    cost = query.define("total", f"CASE component {totals} END")
    steps, last = query.steps(cost, f"covey_components WHERE NOT ({is_whole})", "pivot", ["component", "label"])
    rows = ",\n    ".join(lines)
    return (
        f"(WITH\n  covey_components({', '.join(headings)}) AS (VALUES\n    {rows}),\n{steps}\n"
        f"  SELECT label FROM {last} ORDER BY {cost}, component LIMIT 1)"
    )
