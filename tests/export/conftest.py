"""Real databases, each of which takes a table and runs a query on it."""

import io
import os
import shutil
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

TYPES = {"b": "BOOLEAN", "i": "BIGINT", "f": "DOUBLE PRECISION", "M": "TIMESTAMP"}
NULL = "<null>"


def quoted(name):
    return '"' + name.replace('"', '""') + '"'


def creation(table, name):
    columns = (f"{quoted(column)} {TYPES.get(dtype.kind, 'TEXT')}" for column, dtype in table.dtypes.items())
    return f"CREATE TEMPORARY TABLE {quoted(name)} ({', '.join(columns)})"


def values_of(table):
    def plain(cell):
        return None if pd.isna(cell) else str(cell) if isinstance(cell, pd.Timestamp) else cell

    return [list(map(plain, row)) for row in table.astype(object).to_numpy().tolist()]


def on_sqlite(table, sql, name="t"):
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute(creation(table, name))
        database.executemany(f"INSERT INTO {quoted(name)} VALUES ({', '.join('?' * table.shape[1])})", values_of(table))
        return pd.read_sql_query(sql, database)


def on_duckdb(table, sql, name="t"):
    import duckdb
    import pyarrow

    with duckdb.connect(config={"threads": 1}) as database:
        database.execute(creation(table, name))
        database.register("given", pyarrow.Table.from_pandas(table, preserve_index=False))
        database.execute(f"INSERT INTO {quoted(name)} SELECT * FROM given")
        return database.execute(sql).df()


@pytest.fixture(scope="session")
def on_postgresql():
    """A server of its own, which listens only on a socket in a temporary folder."""
    programs = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None) or shutil.which("initdb")
    if not programs:
        (pytest.fail if os.environ.get("COVEY_REQUIRE_POSTGRES") else pytest.skip)("PostgreSQL is not installed")
    programs = Path(programs).resolve().parent
    # The server refuses to run as root.
    user = "nobody" if os.geteuid() == 0 else None
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PG")}

    def run(program, *arguments, stdin=""):
        done = subprocess.run(
            [programs / program, *arguments],
            input=stdin.encode(),
            capture_output=True,
            user=user,
            cwd=folder,
            env=environment,
        )
        assert done.returncode == 0, done.stderr.decode()[:2000]
        return done.stdout.decode()

    def query(table, sql, name="t"):
        rows = table.to_csv(index=False, header=False, na_rep=NULL, lineterminator="\n")
        script = (
            f"{creation(table, name)};\nCOPY {quoted(name)} FROM STDIN (FORMAT csv, NULL '{NULL}');\n{rows}\\.\n{sql};"
        )
        flags = ["-h", folder, "-U", "covey", "-d", "dbname=postgres client_encoding=UTF8", "-Xq", "--csv"]
        return pd.read_csv(io.StringIO(run("psql", *flags, "-v", "ON_ERROR_STOP=1", stdin=script)))

    with tempfile.TemporaryDirectory(prefix="covey-", dir="/tmp") as folder:
        if user:
            shutil.chown(folder, user)
        run("initdb", "-D", "data", "-U", "covey", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
        settings = f"-c listen_addresses='' -k {folder} -c fsync=off"
        run("pg_ctl", "start", "-w", "-D", "data", "-l", "log", "-o", settings)
        try:
            yield query
        finally:
            run("pg_ctl", "stop", "-D", "data", "-m", "immediate")


@pytest.fixture(params=["sqlite", "duckdb", "postgresql"])
def database(request):
    """The dialect, and a function of a table, a query and the table's name."""
    if request.param == "duckdb":
        pytest.importorskip("duckdb")
    runs = {"sqlite": on_sqlite, "duckdb": on_duckdb}
    return request.param, runs.get(request.param) or request.getfixturevalue("on_postgresql")
