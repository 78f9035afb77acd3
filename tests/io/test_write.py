import io
from datetime import datetime

import pyarrow as pa

from covey.io.write import write_csv


def test_dates_are_written_without_a_time_unless_one_has_it():
    midnight, noon = datetime(2024, 1, 13), datetime(2024, 1, 13, 12)
    write_csv([pa.table({"a": [midnight, None], "b": [midnight, noon]})], file := io.StringIO(), keep_formulas=False)
    assert file.getvalue() == "a,b\n2024-01-13,2024-01-13 00:00:00\n,2024-01-13 12:00:00\n"
