"""From Arrow's columns to pandas', with their types."""

import pandas as pd


def from_arrow(X: object) -> pd.DataFrame:
    import pyarrow as pa

    table = pa.table(X) if len(getattr(X, "shape", "12")) == 2 else pa.table({"0": pa.chunked_array(X)})
    # Polars indexes its categories with unsigned integers and views, which pandas does not take.
    fields = [
        field.with_type(pa.dictionary(pa.int32(), field.type.value_type, field.type.ordered))
        if pa.types.is_dictionary(field.type)
        else field
        for field in table.schema
    ]
    return table.cast(pa.schema(fields)).to_pandas(date_as_object=False)
