"""Invented tables of the kinds that people have: amounts, counts, scores, flags and categories."""

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.spatial.distance import pdist

from benchmarks.scoring.real import Labelled, with_categories
from benchmarks.scoring.scenes import group_sizes, log_uniform
from covey.engine.arrays import Floats

NUMBER_KINDS = ("measurement", "uniform", "amount", "count", "score")
KINDS = (*NUMBER_KINDS, "flag", "category")


def grouped_table(rng: Generator) -> Labelled:
    """Groups that differ in a few hidden causes, or in each column by itself."""
    count = int(log_uniform(rng, 2, 10))
    truth = np.repeat(np.arange(count), group_sizes(rng, int(log_uniform(rng, 60, 1500)), count))
    width = int(log_uniform(rng, 3, 40) if rng.random() < 0.85 else log_uniform(rng, 50, 1500))
    is_informative = rng.random(width) < rng.choice([1, 1, 0.6, 0.3])
    is_informative[:3] = True
    shifts = rng.normal(size=(count, width)) * is_informative * np.exp(rng.normal(0, 0.4, width))
    if rng.random() < 0.4:
        n_causes = rng.integers(2, 5)
        shifts = rng.normal(size=(count, n_causes)) @ rng.normal(size=(n_causes, width)) * is_informative
    distances = np.linalg.norm(shifts[:, None] - shifts, axis=2) + np.diag(np.full(count, np.inf))
    shifts *= log_uniform(rng, 3, 9) * max(width / 30, 1) ** 0.3 / np.median(distances.min(axis=1))
    spreads = np.exp(rng.normal(0, rng.choice([0, 0.3]), (count, 1)))
    scores = shifts[truth] + spreads[truth] * _within(len(truth), width, rng.choice([0, 0, 0.5, 1]), rng)
    return Labelled(_observed(scores, rng), truth)


def many_groups(rng: Generator) -> Labelled:
    count = int(log_uniform(rng, 12, 180))
    truth = np.repeat(np.arange(count), group_sizes(rng, int(count * log_uniform(rng, 15, 40)), count))
    width = int(log_uniform(rng, 4, 100))
    centres = rng.normal(size=(count, width)) * log_uniform(rng, 5, 15) * count ** (1 / width) / np.sqrt(width)
    rows = centres[truth] + rng.normal(size=(len(truth), width))
    if width >= 32 and rng.random() < 0.5:
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return Labelled(pd.DataFrame(rows), truth)


def wide_table(rng: Generator) -> Labelled:
    """Few rows in many columns, as of genes or spectra. Only some columns differ between any groups."""
    count = 1 if rng.random() < 0.35 else int(log_uniform(rng, 2, 7))
    truth = np.repeat(np.arange(count), group_sizes(rng, int(log_uniform(rng, 30, 200)), count))
    width = int(log_uniform(rng, 100, 4000))
    shifts = rng.normal(size=(count, width)) * (rng.random(width) < log_uniform(rng, 0.05, 1))
    # Groups can be told apart once their squared distance is a few times the root of the columns over the rows.
    square = 10 + log_uniform(rng, 8, 100) * np.sqrt(width * count / len(truth))
    shifts *= np.sqrt(square / 2 / np.maximum((shifts**2).sum(axis=1, keepdims=True), 1e-9))
    rows = shifts[truth] + _within(len(truth), width, rng.choice([0, 0, 0.15, 0.4]), rng)
    return Labelled(pd.DataFrame(np.exp(0.7 * rows) if rng.random() < 0.3 else rows), truth)


def measurements_and_categories(rng: Generator) -> Labelled:
    """The groups lie in the measurements. Categories go with them loosely, or cut across them as sex does."""
    count = int(log_uniform(rng, 2, 6))
    truth = np.repeat(np.arange(count), group_sizes(rng, int(log_uniform(rng, 80, 900)), count))
    width = int(log_uniform(rng, 1, 12))
    centres = rng.normal(size=(count, width))
    centres *= log_uniform(rng, 4, 9) / max(pdist(centres).min(), pdist(centres).max() / 4)
    scores = centres[truth] + _within(len(truth), width, rng.choice([0, 0.5]), rng)
    categories = {}
    for number in range(rng.integers(1, 5)):
        n_levels = rng.choice([2, 2, 3, 3, 4, 5])
        follows_groups = rng.random() < 0.4
        chances = rng.dirichlet(np.full(n_levels, 0.5 if follows_groups else 10), count if follows_groups else 1)
        levels = (rng.random((len(truth), 1)) > chances.cumsum(axis=1)[truth % len(chances), :-1]).sum(axis=1)
        if rng.random() < 0.4:
            scores += rng.normal(size=(n_levels, width))[levels] * rng.uniform(0.3, 2) / np.sqrt(2 * width)
        categories[f"category {number}"] = levels if rng.random() < 0.25 else pd.Categorical(levels)
    return Labelled(pd.DataFrame(scores * np.exp(rng.normal(0, 1.5, width))).assign(**categories), truth)


def near_and_far_groups(rng: Generator) -> Labelled:
    """As of species: some stand well apart, and others differ in a way that their overall size partly hides."""
    count = int(log_uniform(rng, 3, 8))
    truth = np.repeat(np.arange(count), group_sizes(rng, int(count * log_uniform(rng, 35, 200)), count))
    width = int(log_uniform(rng, 3, 14))
    centres = [np.zeros(width)]
    while len(centres) < count:
        step = rng.normal(size=width)
        length = rng.uniform(7, 14) if len(centres) % 3 == 1 else rng.uniform(3.3, 5.5)
        centre = centres[rng.integers(len(centres))] + length * step / np.linalg.norm(step)
        if np.linalg.norm(centre - centres, axis=1).min() > 3.2:
            centres.append(centre)
    scores = np.array(centres)[truth] + rng.normal(size=(len(truth), width))
    rows = scores @ (np.eye(width) + log_uniform(rng, 0.2, 3) / width) * np.exp(rng.normal(0, 1.5, width))
    return Labelled(with_categories(pd.DataFrame(rows), rng.choice([0, 0, 1, 2]), rng), truth)


def rare_counts(rng: Generator) -> Labelled:
    """As of words in texts, or of goods in baskets."""
    count = 1 if rng.random() < 0.55 else int(log_uniform(rng, 2, 8))
    truth = np.repeat(np.arange(count), group_sizes(rng, int(log_uniform(rng, 80, 900)), count))
    width = int(log_uniform(rng, 5, 150))
    rates = np.exp(rng.normal(0, rng.choice([0, 1]), width) + rng.normal(0, 2 * (count > 1), (count, width)))
    rates *= log_uniform(rng, 1 if count == 1 else 4, 20) / rates.sum(axis=1, keepdims=True)
    counts = rng.poisson(rates[truth])
    return Labelled(pd.DataFrame(np.minimum(counts, 1) if rng.random() < 0.5 else counts), truth)


def one_group(rng: Generator) -> Labelled:
    """Columns that are independent, or numbers that follow the same normal causes beside categories that do not.

    Categories that go together are left out, since nothing tells them from those of latent classes.
    """
    n_rows = int(log_uniform(rng, 30, 3000))
    width = int(log_uniform(rng, 1, 25) if rng.random() < 0.85 else log_uniform(rng, 30, 1000))
    scores = _within(n_rows, width, rng.choice([0, 0, 0, 0.5, 1, 2]), rng)
    truth = np.zeros(n_rows, int)
    if width >= 32 and rng.random() < 0.3:
        return Labelled(pd.DataFrame(scores / np.linalg.norm(scores, axis=1, keepdims=True)), truth)
    table = _observed(scores, rng)
    for name, column in table.items():
        if column.dtype == "category" or column.nunique() <= 2:
            table[name] = column.array[rng.permutation(n_rows)]
    if rng.random() < 0.25:
        table = with_categories(table, rng.integers(1, 4), rng)
    # Two levels of a lone column are two groups.
    return Labelled(table, truth) if len(table.drop_duplicates()) > 2 else one_group(rng)


def one_group_and_categories(rng: Generator) -> Labelled:
    """Categories that go with nothing part the rows by wide gaps, and still make no groups."""
    n_rows = int(log_uniform(rng, 80, 900))
    scores = _within(n_rows, int(log_uniform(rng, 1, 10)), rng.choice([0, 1, 2, 4]), rng)
    scores /= scores.std(axis=0)
    table = pd.DataFrame(np.exp(scores * rng.uniform(0.4, 1.3)) if rng.random() < 0.5 else scores)
    return Labelled(with_categories(table, rng.integers(1, 4), rng), np.zeros(n_rows, int))


def _within(n_rows: int, width: int, strength: float, rng: Generator) -> Floats:
    n_causes = rng.integers(1, 4)
    loadings = rng.normal(rng.choice([0, 1]), rng.choice([0.3, 1]), (n_causes, width)) * strength / np.sqrt(n_causes)
    return rng.normal(size=(n_rows, n_causes)) @ loadings + rng.normal(size=(n_rows, width))


def _observed(scores: Floats, rng: Generator) -> pd.DataFrame:
    width = scores.shape[1]
    kinds = NUMBER_KINDS if width > 45 else KINDS
    chances = rng.dirichlet(np.full(len(kinds), rng.choice([0.03, 0.3, 2])))
    standard = (scores - scores.mean(axis=0)) / scores.std(axis=0)
    # Columns of one kind are often alike, as the items of a survey are.
    are_alike = rng.random() < 0.5
    seeds = rng.integers(2**32, size=1 if are_alike else width)
    columns = [
        _column(kind, cells, np.random.default_rng(seeds[position % len(seeds)]), rng)
        for position, (kind, cells) in enumerate(zip(rng.choice(kinds, width, p=chances), standard.T, strict=True))
    ]
    return pd.DataFrame(dict(enumerate(columns)))


def _column(kind: str, scores: Floats, settings: Generator, rng: Generator) -> Floats | pd.Categorical:
    """`settings` draws what columns may share, and `rng` what they may not."""
    # Close to the normal distribution function, so that a normal score becomes uniform.
    shares = 1 / (1 + np.exp(-1.5976 * scores - 0.0706 * scores**3))
    if kind == "uniform":
        return shares * log_uniform(settings, 1, 100)
    if kind == "amount":
        if settings.random() < 0.3:
            return -np.log1p(-shares.clip(0, 1 - 1e-6)) * log_uniform(settings, 1, 1000)
        return np.exp(scores * settings.uniform(0.4, 1.6)) * log_uniform(settings, 1, 1000)
    if kind == "count":
        means = log_uniform(settings, 0.3, 30) * np.exp(scores * settings.choice([0.1, 0.5, 1]))
        return rng.poisson(means).astype(float)
    if kind == "score":
        evenness = settings.choice([2, 50])
        return np.searchsorted(
            settings.dirichlet(np.full(settings.choice([4, 5, 5, 7, 10]), evenness)).cumsum(), shares
        )
    if kind == "flag":
        return (shares < settings.uniform(0.1, 0.6)).astype(float)
    if kind == "category":
        limits = settings.dirichlet(np.full(settings.integers(2, 7), 3)).cumsum()
        return pd.Categorical(np.searchsorted(limits, shares))
    return scores * log_uniform(settings, 0.1, 30)
