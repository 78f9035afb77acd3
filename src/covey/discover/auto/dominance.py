"""Warn when one column or a few rows decide the groups."""

from collections.abc import Iterator

import numpy as np

from covey.discover.auto.candidate import Candidate
from covey.discover.profiles import profile_columns
from covey.discover.spec import NO_SCALING
from covey.discover.views.fitting import SCALINGS, ViewSpec
from covey.discover.views.sample import RowSample
from covey.engine.errors import counted
from covey.engine.formatting import format_percent

OUTLIER_SHARE = 0.02
DOMINANT_SHARE = 0.9
# As shares of a column's variation that lie between the groups.
DECISIVE = 0.6
NEGLIGIBLE = 0.1
# Among more columns than this, no single one decides.
MAX_COLUMNS = 200


def dominance_warnings(sample: RowSample, best: Candidate) -> Iterator[str]:
    if not 0 < len(sample.used) <= MAX_COLUMNS:
        return
    columns = tuple(sample.encoded.columns[position] for position in sample.used)
    encoded = sample.encoded._replace(values=sample.encoded.values[:, sample.used], columns=columns)
    labels = best.labels
    view = ViewSpec.parse(best.config.view or best.config.scale).name
    is_raw = view == NO_SCALING and encoded.n_scaled == len(columns)
    sizes = np.bincount(labels)
    names = [column.name for column in columns]
    profiles = profile_columns(columns, encoded.values.T, labels)
    numbers = encoded.values[:, : encoded.n_scaled].astype(float)
    n_known = np.maximum((~np.isnan(numbers)).sum(axis=0), 1)
    squares = np.nan_to_num(numbers - np.nansum(numbers, axis=0) / n_known) ** 2
    totals = squares.sum(axis=0)
    n_outliers = max(int(OUTLIER_SHARE * len(labels)), 1)
    totals_by_group = np.bincount(labels, sample.weights)
    n_rest = round(sample.n_rows * (1 - totals_by_group.max() / totals_by_group.sum()))
    has_outliers = np.sort(squares, axis=0)[-n_outliers:].sum(axis=0) > DOMINANT_SHARE * totals
    if is_raw:
        # In raw units, a column with little spread decides nothing.
        has_outliers &= totals > NEGLIGIBLE * totals.sum()
    if 0 < n_rest <= max(OUTLIER_SHARE * sample.n_rows, 1) + 1 < sample.n_rows / 10:
        yield f"A few outliers decide the result: all but {counted(n_rest, 'row')} are in one group. Check those."
        return
    if view in SCALINGS and len(labels) >= 1 / OUTLIER_SHARE and has_outliers.any():
        name = names[has_outliers.argmax()]
        yield (
            f'A few outliers hold nearly all the spread of "{name}", and may decide the result. '
            "Check them, or take the column's logarithm."
        )
    if len(sizes) == 1 or len(names) == 1:
        return
    if is_raw and totals.max() > DOMINANT_SHARE * totals.sum() and profiles[1].between_share < DECISIVE:
        share = format_percent(totals.max() / totals.sum())
        yield (
            f'One column decides the result: "{names[totals.argmax()]}" has {share} '
            "of the spread in its own units. If the units mean nothing, standardise, or leave it out."
        )
    elif len(names) > 2 and profiles[0].between_share > DECISIVE and profiles[1].between_share < NEGLIGIBLE:
        name = profiles[0].column.name
        yield f'One column decides the result: the groups differ in "{name}" and hardly in any other.'
