"""Invented shapes and measurements whose groups are known."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

Scene = tuple[np.ndarray, np.ndarray]
NOISE = -1


def scene(seed: int) -> Scene:
    """The rows, and each one's group. Noise is −1."""
    rng = np.random.default_rng(seed)
    makers = [_blobs, _figures] * 3 + [_measurements, _cloud, _nested, _touching] * 2 + [_stripes, _chained]
    rows, labels = (make := makers[seed % len(makers)])(rng, int(log_uniform(rng, 110, 4000)))
    if make not in (_measurements, _cloud) and rows.shape[1] <= 3 and rng.random() < 0.25:
        low, high, count = rows.min(axis=0), rows.max(axis=0), int(len(rows) * log_uniform(rng, 0.01, 0.25))
        rows = np.vstack([rows, low + (high - low) * rng.uniform(-0.08, 1.08, (count, len(low)))])
        labels = np.append(labels, np.full(count, NOISE))
    if rng.random() < (0.6 if make in (_measurements, _cloud) else 0.06):
        rows = rows * np.exp(rng.normal(0, rng.choice([0.5, 2]), rows.shape[1]))
    if rng.random() < 0.15:
        steps = rows.std(axis=0) * log_uniform(rng, 0.01, 0.5 if make in (_measurements, _cloud) else 0.05)
        rows = (rows / steps).round() * steps
    return rows, labels


def log_uniform(rng: np.random.Generator, low: float, high: float, size: int | None = None) -> np.ndarray:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def group_sizes(rng: np.random.Generator, n_rows: int, count: int) -> np.ndarray:
    shares = np.exp(rng.normal(0, rng.choice([0, 0.3, 0.9]), count))
    return np.maximum(n_rows * shares / shares.sum(), 12).astype(int)


def _turn(rng: np.random.Generator, width: int) -> np.ndarray:
    return np.linalg.qr(rng.normal(size=(width, width)))[0]


def _stacked(parts: list[np.ndarray]) -> Scene:
    return np.vstack(parts), np.repeat(np.arange(len(parts)), [len(part) for part in parts])


def _normals(rng: np.random.Generator, sizes: np.ndarray, width: int, apart: float, stretch: float) -> Scene:
    """Each is at least `apart` standard deviations from the rest, and a row belongs to its likeliest."""
    scales, reach = np.exp(rng.normal(0, rng.choice([0, 0.2, 0.6]), len(sizes))), rng.choice([0.3, 0.3, 1.2]) * apart
    roots = [scale * np.exp(rng.normal(0, stretch, (width, 1))) * _turn(rng, width) for scale in scales]
    roots, box = [roots[0]] * len(sizes) if rng.random() < 0.2 else roots, np.exp(rng.normal(0, 0.3, width))
    covariances, centres = np.array([root.T @ root for root in roots]), [np.zeros(width)]
    while len(centres) < len(sizes):
        centre, count = rng.uniform(-reach, reach, width) * box, len(centres)
        steps, reach = centre - centres, reach * 1.004
        lines = np.linalg.solve(covariances[:count] + covariances[count], steps[:, :, None])[:, :, 0]
        spreads = [
            np.sqrt(np.einsum("ki,kij,kj->k", lines, each, lines))
            for each in (covariances[:count], covariances[[count] * count])
        ]
        if (2 * (lines * steps).sum(axis=1) / sum(spreads)).min() > apart:
            centres.append(centre)
    rows, _, labels = _drawn(rng, sizes, centres, roots)
    return rows, labels


def _drawn(rng: np.random.Generator, sizes: np.ndarray, centres: Any, roots: Any) -> tuple[np.ndarray, ...]:
    """Rows from normals, the one that each came from, and its likeliest."""
    normals = list(zip(centres, sizes, roots, strict=True))
    rows, sources = _stacked([centre + rng.normal(size=(size, len(root))) @ root for centre, size, root in normals])
    logs = [
        np.log(size) - np.linalg.slogdet(root)[1] - (((rows - centre) @ np.linalg.inv(root)) ** 2).sum(axis=1) / 2
        for centre, size, root in normals
    ]
    return rows, sources, np.argmax(logs, axis=0)


def _blobs(rng: np.random.Generator, n_rows: int) -> Scene:
    count = int(log_uniform(rng, 2, 9) if rng.random() < 0.65 else log_uniform(rng, 8, 45))
    sizes, width = group_sizes(rng, max(n_rows, 50 * count), count), rng.choice([1, 2, 2, 2, 2, 2, 2, 3, 3, 5])
    return _normals(rng, sizes, width, log_uniform(rng, 2.9, 8), rng.choice([0, 0.2, 0.5, 0.9]))


def _measurements(rng: np.random.Generator, n_rows: int) -> Scene:
    """Many columns that follow a few causes, some skewed and some idle."""
    count, causes = int(log_uniform(rng, 2, 9)), rng.integers(2, 8)
    rows, labels = _normals(
        rng, group_sizes(rng, n_rows // 2 + 60, count), causes, log_uniform(rng, 3, 7), rng.choice([0.1, 0.4])
    )
    rows = rows @ rng.normal(size=(causes, int(log_uniform(rng, causes + 1, 32))))
    rows = (rows - rows.mean(axis=0)) / rows.std(axis=0)
    rows += rng.standard_t(rng.choice([4, 50]), rows.shape) * rng.uniform(0.02, 0.35, rows.shape[1])
    is_idle, is_skewed = rng.random((2, rows.shape[1])) < rng.choice([0, 0.15, 0.3], (2, 1))
    is_idle[:causes] = False
    rows = np.where(is_idle, rng.normal(size=rows.shape), rows)
    return np.where(is_skewed, np.exp(rows.clip(-4, 4) * 0.6), rows), labels


def _evenly(rows: np.ndarray, size: int) -> np.ndarray:
    """So many of the rows, each the farthest from those before: as people draw points, or sensors are laid."""
    picks, distances = [0], np.full(len(rows), np.inf)
    while len(picks) < size:
        distances = np.minimum(distances, ((rows - rows[picks[-1]]) ** 2).sum(axis=1))
        picks.append(int(distances.argmax()))
    return np.array(picks)


def _touching(rng: np.random.Generator, n_rows: int) -> Scene:
    """Normals that cross or lie one within another, but differ enough in shape for most rows to be told apart."""
    while True:
        count, width = int(log_uniform(rng, 2, 7)), rng.choice([2, 2, 2, 3, 5])
        sizes = group_sizes(rng, max(n_rows, 100 * count), count).clip(40)
        roots = [
            log_uniform(rng, 0.3, 2)
            * np.exp(rng.normal(0, rng.choice([0.1, 0.6, 1.3]), (width, 1)))
            * _turn(rng, width)
            for _ in sizes
        ]
        centres = rng.normal(0, log_uniform(rng, 0.3, 1.5) * count ** (1 / width), (count, width))
        rows, sources, labels = _drawn(rng, sizes, centres, roots)
        if min(np.mean(labels[sources == group] == group) for group in range(count)) > 0.9:
            return rows, labels


def crossing_streaks(rng: np.random.Generator) -> Scene:
    """Long, thin normals that run across one another, which only a mixture tells apart."""
    count = int(log_uniform(rng, 3, 13))
    sizes = group_sizes(rng, int(count * log_uniform(rng, 60, 250)), count).clip(40)
    thinness = log_uniform(rng, 0.02, 0.2)
    roots = [log_uniform(rng, 0.6, 1.6) * np.array([[1], [thinness]]) * _turn(rng, 2) for _ in sizes]
    centres = rng.normal(0, rng.uniform(0.2, 0.6) * np.sqrt(count), (count, 2))
    rows, _, labels = _drawn(rng, sizes, centres, roots)
    return rows, labels


def parallel_streaks(rng: np.random.Generator) -> Scene:
    """Long, thin normals side by side, whose sparse ends lie nearer to a neighbour than to their own."""
    count = int(log_uniform(rng, 2, 7))
    length = log_uniform(rng, 6, 40)
    gap = log_uniform(rng, 4, 12)
    sizes = group_sizes(rng, int(count * log_uniform(rng, 60, 300)), count).clip(40)
    parts = [rng.normal([0, number * gap], [length, 1], (size, 2)) for number, size in enumerate(sizes)]
    rows, labels = _stacked(parts)
    return rows @ _turn(rng, 2), labels


def _chained(rng: np.random.Generator, n_rows: int) -> Scene:
    """Even discs and diamonds that just meet, or a dense one inside a sparse one."""
    count, parts, places = int(log_uniform(rng, 2, 7)), [], [(np.zeros(2), 1.0)]
    while len(places) < count:
        (centre, radius), own = places[rng.integers(len(places))], log_uniform(rng, 0.4, 1.6)
        place = centre + _turn(rng, 2)[0] * rng.choice([-1, 1]) * (radius + own) * rng.uniform(0.97, 1.2)
        if all(np.linalg.norm(place - other) > 0.96 * (own + reach) for other, reach in places):
            places.append((place, own))
    area, is_regular = sum(radius**2 for _, radius in places), rng.random() < 0.5
    for centre, radius in places:
        size = int(np.clip(n_rows * radius**2 / area * log_uniform(rng, 0.7, 1.5), 35, 600))
        rows = rng.uniform(-1, 1, (16 * size, 2))
        rows = rows[np.linalg.norm(rows, rng.choice([1, 2, 2]), axis=1) < 1]
        rows = rows[_evenly(rows[: 4 * size], size)] if is_regular else rows[:size]
        if rng.random() < 0.15:
            parts.append(centre + 0.4 * radius * rows)
            rows = rows[np.linalg.norm(rows, axis=1) > 0.45][: max(size // 2, 30)]
        parts.append(centre + radius * rows)
    return _stacked(parts)


def _figure(rng: np.random.Generator, size: int) -> np.ndarray:
    u, v, noise = rng.random(size), rng.random(size), rng.normal(size=(size, 2))
    thin, kind = log_uniform(rng, 0.005, 0.2), rng.integers(8)
    across = thin * (noise[:, 0] if rng.random() < 0.5 else 4 * v - 2)
    if kind == 0:
        return noise * [0.4, rng.uniform(0.15, 0.4)]
    if kind in (1, 2):
        return (np.sqrt(v) * [np.cos(u * 2 * np.pi), np.sin(u * 2 * np.pi)]).T * [1, rng.uniform(0.4, 1)]
    if kind == 3:
        return np.column_stack([2 * u - 1, (2 * v - 1) * log_uniform(rng, 0.1, 1)])
    if kind in (4, 5):
        angles = u * rng.choice([2, 3.2, 4.7, 2 * np.pi])
        return ((1 + across) * [np.cos(angles), np.sin(angles)]).T * rng.uniform(1, 2)
    if kind == 6:
        return np.column_stack([4 * u - 2, across + rng.choice([0, 0.3, 0.6]) * np.sin(u * rng.uniform(4, 14))])
    corners = np.cumsum(
        rng.uniform(1, 2.5, (4, 1)) * np.array([[0, 0], [1, 0], [0, 1], [rng.choice([-1, 1]), 0]]), axis=0
    )
    places = u * rng.choice([2, 3])
    return np.column_stack([np.interp(places, range(4), side) for side in corners.T]) + thin * noise.clip(-2, 2) - 1


def _figures(rng: np.random.Generator, n_rows: int) -> Scene:
    """Discs, bars, arcs and waves, each put as near to the rest as a given gap allows, and now and then bridged."""
    count, parts, gap = int(log_uniform(rng, 2, 11)), [], log_uniform(rng, 0.7, 4)
    is_even, is_bridged, is_regular = rng.random(3) < [0.6, 0.25, 0.35 * (n_rows < 1500)]
    for size in group_sizes(rng, max(n_rows, 70 * count), count):
        figure = _figure(rng, max(size, 25) * (1 + 2 * is_regular)) @ _turn(rng, 2)
        figure = figure[_evenly(figure, max(size, 25))] if is_regular else figure
        spacing = np.median(KDTree(figure).query(figure, [7])[0])
        scale = 1 / spacing * (1 if is_even else log_uniform(rng, 1, 3))
        figure, spacing, reach = figure * scale, spacing * scale, 3.0
        placed = KDTree(np.vstack(parts)) if parts else None
        while placed:
            moved, reach = figure + rng.uniform(-reach, reach, 2), reach * 1.03
            if placed.query(moved[::9], distance_upper_bound=gap * spacing)[0].min() == np.inf:
                distances, nearest = placed.query(moved)
                if distances.min() > gap * spacing:
                    ends = (placed.data[nearest[distances.argmin()]], moved[distances.argmin()])
                    steps = int(distances.min() * rng.uniform(1.5, 4))
                    figure = (
                        np.vstack([moved, np.linspace(*ends, steps + 2)[1:-1]]) if is_bridged and steps < 20 else moved
                    )
                    break
        parts.append(figure)
    return _stacked(parts)


def _nested(rng: np.random.Generator, n_rows: int) -> Scene:
    """Shells round one centre, or the arms of a spiral."""
    count, parts, is_spiral = rng.choice([2, 2, 3, 4]), [], rng.random() < 0.45
    width, blur, turns = 2 + (rng.random() < 0.25), log_uniform(rng, 0.008, 0.13), rng.uniform(0.7, 2.5)
    for number, size in enumerate(group_sizes(rng, max(n_rows, 100 * count) * (width - 1), count).clip(70)):
        if is_spiral:
            places = rng.random(size) if size > 100 * turns else (np.arange(size) + rng.random(size)) / size
            angles = 2 * np.pi * (turns * places ** rng.choice([0.7, 1]) + number / count)
            radii = 0.7 + count * (angles / 2 / np.pi - number / count)
            parts.append((radii * [np.cos(angles), np.sin(angles)]).T + rng.normal(0, blur, (size, 2)))
        else:
            directions = rng.normal(size=(size, width))
            shell = (
                directions
                / np.linalg.norm(directions, axis=1, keepdims=True)
                * rng.normal(number + 0.3, blur, (size, 1))
            )
            parts.append(shell if number else directions * rng.uniform(0.05, 0.25))
    return _stacked(parts)


def _stripes(rng: np.random.Generator, n_rows: int) -> Scene:
    """Long groups side by side, straight or bent."""
    count = rng.integers(2, 7)
    length = log_uniform(rng, 2, 25)
    bend = rng.choice([0, 0, 0.5, 1])
    blur = log_uniform(rng, 0.04, 0.22)
    parts, is_flat = [], rng.random() < 0.5
    for number, size in enumerate(group_sizes(rng, max(n_rows, 60 * count), count).clip(40)):
        along = rng.random(size) if is_flat else rng.normal(0.5, 0.2, size)
        across = rng.uniform(-1.9, 1.9, size) if is_flat else rng.normal(size=size)
        parts.append(np.column_stack([along * length, number + blur * across + bend * np.sin(5 * along)]))
    rows, labels = _stacked(parts)
    return rows @ _turn(rng, 2) if rng.random() < 0.5 else rows, labels


def _cloud(rng: np.random.Generator, n_rows: int) -> Scene:
    """One group: normal, uniform, skewed or heavy-tailed."""
    shape = (int(log_uniform(rng, 30, 4000)), rng.choice([1, 2, 2, 2, 3, 4, 5, 8, 12, 20]))
    draws = [
        rng.normal(size=shape),
        rng.random(shape),
        rng.exponential(size=shape),
        rng.lognormal(0, rng.uniform(0.4, 1), shape),
    ]
    rows = [*draws, draws[1], rng.standard_t(4, shape), rng.gamma(3, size=shape)][rng.integers(7)]
    if rng.random() < 0.1 and shape[0] < 1000:
        rows = (rows := rng.random((3 * shape[0], min(shape[1], 3))))[_evenly(rows, shape[0])]
    return rows @ rng.normal(size=(rows.shape[1],) * 2) if rng.random() < 0.35 else rows, np.zeros(shape[0], int)
