"""Bring pandas' many dtypes for one thing down to the plainest."""

import pandas as pd


def in_plain_dtype(values: pd.Series) -> pd.Series:
    """A period as its first moment, a time of day as a duration, and Arrow's categories and times as pandas' own."""
    if isinstance(values.dtype, pd.SparseDtype):
        return values.sparse.to_dense()
    if isinstance(values.dtype, pd.PeriodDtype):
        return values.dt.to_timestamp()
    if isinstance(values.dtype, pd.ArrowDtype):
        values = _from_arrow(values, values.dtype)
    if values.dtype != object:
        return values
    match pd.api.types.infer_dtype(values, skipna=True):
        case "period":
            return pd.to_datetime(values.map(lambda period: period.start_time, na_action="ignore"))
        case "timedelta" | "timedelta64":
            return pd.to_timedelta(values)
        case "time":
            return pd.to_timedelta(values.map(lambda time: time.strftime("%H:%M:%S.%f"), na_action="ignore"))
    return values


def _from_arrow(values: pd.Series, dtype: pd.ArrowDtype) -> pd.Series:
    import pyarrow as pa

    stored = dtype.pyarrow_dtype
    if not (pa.types.is_dictionary(stored) or pa.types.is_temporal(stored) or pa.types.is_decimal(stored)):
        return values
    cells = pa.array(values)
    if pa.types.is_dictionary(stored):
        cells = cells.cast(pa.dictionary(pa.int32(), stored.value_type, stored.ordered))
    return cells.to_pandas(date_as_object=False).set_axis(values.index).rename(values.name)
