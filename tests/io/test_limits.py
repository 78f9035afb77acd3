"""What is past a limit is refused, by a process that could not have held it."""

import gzip
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from samples import python

from covey import InputError, read_table
from covey.cluster import KModes
from covey.io import chunks, limits
from covey.table import describe

# The caps are on top of what the imports take. Passing the one on processor time ends the process.
UNDER_A_CAP = """
import json, pathlib, resource, time, covey, covey.io.read, covey.store.archive, psutil
covey.read_table("good.csv")
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**30,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 60,) * 2)
found = {}
for path in pathlib.Path("bad").iterdir():
    try:
        (covey.load if path.suffix == ".covey" else covey.read_table)(path)
    except covey.InputError as error:
        found[path.name] = str(error)
print(json.dumps(found))
"""


def stating(path, entry, size):
    """A zip whose list of contents gives the entry this size."""
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("model.json", "{}")
        archive.writestr(entry, "x")
        archive.getinfo(entry).file_size = size


@pytest.mark.processes
def test_each_limit_under_a_cap_on_memory_and_time(tmp_path):
    (tmp_path / "good.csv").write_text("a,b\n1,2\n")
    (bad := tmp_path / "bad").mkdir()
    (bad / "wide.csv").write_text("a," * 5_000_000 + "\n")
    (bad / "cell.csv").write_text("a,b\n1,2\n3," + "x" * (2**24 + 1) + "\n")
    (bad / "long.csv.gz").write_bytes(gzip.compress(b"1,2\n" * 2**22) * 400)
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "a", "stray"
    book.save(bad / "stray.xlsx")
    stating(bad / "packed.xlsx", "xl/worksheets/sheet1.xml", 2**33)
    stating(bad / "packed.covey", "0.npy", 2**37)
    stating(bad / "large.covey", "0.npy", 2**32)
    expected = {
        "wide.csv": "columns, and the limit is 100,000",
        "cell.csv": "line 3, column 2: the cell is longer than the limit of 16 MB",
        "long.csv.gz": "GB are free. Pass --stream",
        "stray.xlsx": "spans 1,048,576 rows and 16,384 columns",
        "packed.xlsx": "unpacks to more than the limit of 4 GB",
        "packed.covey": "more than the limit for a model file",
        "large.covey": "needs 4.3 GB",
    }
    found = json.loads(python(UNDER_A_CAP, cwd=tmp_path).stdout)
    assert {name: found.get(name) for name, words in expected.items() if words not in found.get(name, "")} == {}


def test_a_gzip_file_past_the_limit_can_still_be_streamed(tmp_path, monkeypatch):
    (path := tmp_path / "t.gz").write_bytes(gzip.compress(b"a,b\n" + b"1,2\n" * 999))
    monkeypatch.setattr("covey.io.source.BLOCK_BYTES", 100)
    assert len(read_table(path)) == 999
    monkeypatch.setattr(limits, "MAX_UNPACKED", 1_000)
    with pytest.raises(InputError, match=r"unpacks to more than the limit.*--stream"):
        read_table(path)
    assert len(read_table(path, stream=True)) == 999
    monkeypatch.setattr(chunks, "MIN_FREE_BYTES", np.inf)
    with pytest.raises(InputError, match="no room to unpack the table"):
        read_table(path, stream=True)


def test_too_many_levels_make_an_identifier_or_if_declared_an_error():
    table = pd.DataFrame({"name": [f"n{row // 3}" for row in range(300_003)]})
    assert describe(table)["kind"].tolist() == ["identifier"]
    assert describe(table[:-3])["kind"].tolist() == ["category"]
    with pytest.raises(InputError, match='"name" has 100,001 levels, and the limit for a category is 100,000'):
        KModes(2).fit(table.astype("category"))
