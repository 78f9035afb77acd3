"""The three files that a command leaves. They take their places together, or not at all."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from covey.engine.files import atomic_write
from covey.store.archive import write_archive


class Drafts(NamedTuple):
    rows: TextIO
    report: Path
    model: Path

    def finish(self, page: str, model: Any) -> None:
        self.report.write_text(page, encoding="utf-8")
        write_archive(model, self.model)


@contextmanager
def drafts_of(paths: Mapping[str, Path]) -> Iterator[Drafts]:
    paths["model"].parent.mkdir(parents=True, exist_ok=True)
    with (
        atomic_write(*paths.values()) as (rows, report, model),
        rows.open("w", encoding="utf-8", newline="") as rows_file,
    ):
        yield Drafts(rows_file, report, model)
