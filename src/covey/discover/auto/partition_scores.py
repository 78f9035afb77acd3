"""How well each of many partitions suits a neighbour graph, a cloud of rows, or the table's columns.

`labels` has a row for each partition, in which the groups count from 0.
"""

import numpy as np
from scipy.linalg import eigh

from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.kernel import kernel

MAX_ROWS_SCORED = 1_500
MAX_SILHOUETTE_ROWS = 250
MAX_WHITENED_AXES = 12
# In whitened units, so that a split along the dummies of one category does not look perfect.
RIDGE = 0.01


def graph_scores(labels: Ints, nearest: Ints) -> dict[str, Floats]:
    sources = np.arange(0, len(nearest), 1 + (len(nearest) - 1) // (2 * MAX_ROWS_SCORED))
    scores = _graph_scores(frozen(labels), frozen(sources), frozen(nearest, np.int32))
    names = ("modularity", "edges across, over chance", "map equation saving", "greatest conductance", "conductance")
    return dict(zip(names, scores.T, strict=True))


@kernel
def _graph_scores(labels: Ints, sources: Ints, nearest: Ints) -> Floats:
    scores = np.zeros((len(labels), 5))
    n_edges = len(sources) * nearest.shape[1]
    for partition in range(len(labels)):
        own = labels[partition]
        volumes = np.zeros(len(own))
        exits = np.zeros(len(own))
        n_groups = 0
        for row in sources:
            group = own[row]
            n_across = 0
            for rank in range(nearest.shape[1]):
                n_across += own[nearest[row, rank]] != group
            volumes[group] += nearest.shape[1] / n_edges
            exits[group] += n_across / n_edges
            n_groups = max(n_groups, group + 1)
        across = chance = length = greatest = mean = 0.0
        for group in range(n_groups):
            volume = max(volumes[group], 1e-12)
            leaving = max(exits[group], 1e-12)
            across += leaving
            chance += volume**2
            length += (volume + leaving) * np.log(volume + leaving) - 2 * leaving * np.log(leaving)
            conductance = leaving / volume / max(1 - volume, 1e-3)
            greatest = max(greatest, conductance)
            mean += conductance / n_groups
        scores[partition, 0] = 1 - across - chance
        scores[partition, 1] = np.log(across / max(1 - chance, 1e-3) + 0.003)
        # Rosvall and Bergstrom's two-level code length (2008, doi:10.1073/pnas.0706851105), below that of one module.
        scores[partition, 2] = -length - across * np.log(across)
        scores[partition, 3] = np.log(greatest + 0.003)
        scores[partition, 4] = np.log(mean + 0.003)
    return scores


def scatter_scores(labels: Ints, rows: Floats) -> dict[str, Floats]:
    """The gains are in log-likelihood a row, of normals with one covariance matrix, less the entropy of the labels."""
    picks = slice(None, None, 1 + (len(rows) - 1) // MAX_ROWS_SCORED)
    labels = frozen(labels[:, picks])
    centred = rows[picks].astype(float) - rows[picks].mean(axis=0)
    centred /= np.abs(centred).max() or 1
    variances, axes = eigh(centred.T @ centred / len(centred), driver="evd")
    kept = np.flatnonzero(variances >= 1e-10 * variances[-1])[::-1]
    variances = np.maximum(variances[kept], 1e-300)
    rotated = frozen(centred @ axes[:, kept], np.float32)
    explained, silhouettes, spreads, log_volumes, entropies = _scatter_scores(labels, rotated, frozen(variances)).T
    counts = labels.max(axis=1) + 1.0
    n_rows = len(rotated)
    n_axes = min(len(variances), MAX_WHITENED_AXES)
    unexplained = np.maximum(1 - explained, 1e-4)
    dimension = variances.sum() ** 2 / (variances @ variances)
    tied_gains = -log_volumes - entropies - (counts - 1) * (n_axes + 1) / n_rows
    return {
        "variance explained": explained,
        "silhouette": silhouettes,
        "spread of the silhouettes": spreads,
        "Calinski-Harabasz index": np.log(1e-3 + explained / unexplained / np.maximum(counts - 1, 1)),
        "gain of spherical normals": np.arcsinh(-dimension / 2 * np.log(unexplained) - entropies),
        "gain of tied normals": np.arcsinh(3 * tied_gains),
        "gain of tied normals, over the entropy": np.arcsinh(tied_gains / np.maximum(entropies, 0.05)),
    }


@kernel(sums=True)
def _scatter_scores(labels: Ints, rows: Floats, variances: Floats) -> Floats:
    """Of centred rows on their principal axes. The silhouette is by the distances to the means."""
    n_rows, width = rows.shape
    n_axes = min(width, MAX_WHITENED_AXES)
    scores = np.zeros((len(labels), 5))
    total_variance = 0.0
    for variance in variances:
        total_variance += variance
    for partition in range(len(labels)):
        own = labels[partition]
        n_groups = 0
        for group in own:
            n_groups = max(n_groups, group + 1)
        sizes = np.zeros(n_groups)
        means = np.zeros((n_groups, width), np.float32)
        for row in range(n_rows):
            sizes[own[row]] += 1
            for i in range(width):
                means[own[row], i] += rows[row, i]
        within = np.zeros((n_axes, n_axes))
        for group in range(n_groups):
            share = sizes[group] / n_rows
            scores[partition, 4] -= share * np.log(max(share, 1e-12))
            for i in range(width):
                means[group, i] /= max(sizes[group], 1)
                scores[partition, 0] += share * means[group, i] ** 2 / total_variance
            for i in range(n_axes):
                for j in range(n_axes):
                    within[i, j] -= share * means[group, i] * means[group, j] / np.sqrt(variances[i] * variances[j])
        for i in range(n_axes):
            within[i, i] += 1 + RIDGE
        # Half the log determinant, by elimination.
        for i in range(n_axes):
            pivot = max(within[i, i], RIDGE)
            scores[partition, 3] += np.log(pivot / (1 + RIDGE)) / 2
            for j in range(i + 1, n_axes):
                for other in range(i + 1, n_axes):
                    within[j, other] -= within[j, i] * within[i, other] / pivot
        total = squares = count = 0.0
        for row in range(0, n_rows, 1 + n_rows // MAX_SILHOUETTE_ROWS):
            to_own = np.float32(0)
            to_other = np.float32(1e30)
            for group in range(n_groups):
                square = np.float32(0)
                for i in range(width):
                    square += (rows[row, i] - means[group, i]) ** 2
                if group == own[row]:
                    to_own = square
                elif sizes[group]:
                    to_other = np.minimum(to_other, square)
            to_farther = np.maximum(to_own, to_other) + 1e-30
            silhouette = (np.sqrt(to_other) - np.sqrt(to_own)) / np.sqrt(to_farther)
            total += silhouette
            squares += silhouette**2
            count += 1
        scores[partition, 1] = total / count
        scores[partition, 2] = np.sqrt(max(squares / count - (total / count) ** 2, 0))
    return scores


def column_scores(labels: Ints, bins: Ints, is_nominal: Ints) -> dict[str, Floats]:
    """What knowing the group saves in describing the binned columns (Rissanen 1978, doi:10.1016/0005-1098(78)90005-5).

    The group must be named before it saves anything, so a split along one column alone is worth nothing.
    """
    n_rows = len(bins)
    information, entropies = _mutual_information(frozen(labels), frozen(bins.T + 1), int(bins.max()) + 2)
    freedom = np.outer(labels.max(axis=1), np.maximum([len(np.unique(cells[cells >= 0])) - 1 for cells in bins.T], 0))
    entropies = np.maximum(entropies, 0.05)
    beyond_chance = np.maximum(information - freedom / 2 / n_rows, 0)
    savings = np.maximum(information - freedom * np.log(n_rows) / 2 / n_rows, 0).sum(axis=1)
    ranked = np.sort(np.column_stack([np.zeros(len(labels)), beyond_chance]), axis=1)
    total = beyond_chance.sum(axis=1) + 1e-3
    return {
        "description saved": np.arcsinh(savings - entropies),
        "description saved, over the entropy": np.log(savings / entropies + 0.1),
        "information in a column": total / bins.shape[1],
        "information in the best column": ranked[:, -1] / entropies,
        "information in the second column": ranked[:, -2] / entropies,
        "information in the best category": (beyond_chance * is_nominal).max(axis=1) / entropies,
        "columns that differ, in effect": total**2 / ((beyond_chance**2).sum(axis=1) + 1e-6) / bins.shape[1],
    }


@kernel
def _mutual_information(labels: Ints, columns: Ints, n_bins: int) -> tuple[Floats, Floats]:
    """Of each partition with each column, in which 0 is a gap; and the entropy of each partition."""
    n_rows = columns.shape[1]
    terms = np.zeros(n_rows + 1)
    for count in range(1, n_rows + 1):
        terms[count] = count * np.log(count) / n_rows
    information = np.zeros((len(labels), len(columns)))
    entropies = np.zeros(len(labels))
    for partition in range(len(labels)):
        own = labels[partition]
        n_groups = 0
        for group in own:
            n_groups = max(n_groups, group + 1)
        table = np.zeros((n_groups + 1, n_bins), np.int32)
        for column in range(len(columns)):
            for row in range(n_rows):
                table[np.uintp(own[row]), np.uintp(columns[column, row])] += 1
            total = 0.0
            entropy = terms[n_rows]
            # The last line gathers the totals of the bins, which count as a group's do with the other sign.
            for group in range(n_groups + 1):
                size = 0
                line = 0.0
                for level in range(1, n_bins):
                    size += table[group, level]
                    line += terms[table[group, level]]
                    table[n_groups, level] += table[group, level]
                    table[group, level] = 0
                total += line - terms[size] if group < n_groups else terms[size] - line
                entropy -= terms[size + table[group, 0]] if group < n_groups else 0
                table[group, 0] = 0
            information[partition, column] = total
            entropies[partition] = entropy
    return information, entropies
