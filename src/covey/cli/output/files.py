"""The three files that a command leaves. They take their places together, or not at all."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TextIO

import pyarrow as pa

from covey.engine.files import atomic_write
from covey.io.write import write_csv
from covey.store.archive import write_archive


class OutputOptions(NamedTuple):
    paths: Mapping[str, Path]  # of the rows, the report and the model
    keep_formulas: bool
    as_json: bool


class Drafts(NamedTuple):
    rows: TextIO
    report: Path
    model: Path

    def finish(self, page: str, model: object) -> None:
        self.report.write_text(page, encoding="utf-8")
        write_archive(model, self.model)


@contextmanager
def draft_files(paths: Mapping[str, Path]) -> Iterator[Drafts]:
    paths["model"].parent.mkdir(parents=True, exist_ok=True)
    with (
        atomic_write(*paths.values()) as (rows, report, model),
        rows.open("w", encoding="utf-8", newline="") as rows_file,
    ):
        yield Drafts(rows_file, report, model)


def write_files(output: OutputOptions, rows: pa.Table, page: str, model: object) -> None:
    with draft_files(output.paths) as drafts:
        drafts.finish(page, model)
        write_csv([rows], drafts.rows, output.keep_formulas)
