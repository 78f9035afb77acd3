"""`covey predict`."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from covey.cli import options
from covey.engine.errors import InputError

if TYPE_CHECKING:
    import pyarrow as pa


@options.reads_a_file(kinds=False)
def predict(
    model: Annotated[Path, Argument(metavar="MODEL", help="A file from a command or from `covey.save`.")],
    file: options.File,
    out: Annotated[Path | None, Option(metavar="FILE", help="For CSV, or .parquet. [default: standard output]")] = None,
    level: options.Level = 0.95,
    companion: options.Companion = None,
    embed_model: options.EmbedModel = None,
    stream: options.Stream = None,
    keep_formulas: options.KeepFormulas = False,
    threads: options.Threads = None,
    *,
    reading: Any,
) -> None:
    """Give each row of a table its cluster, prediction or scores under a saved model."""
    options.refuse_overwriting([out] if out else [], model, file, companion or file)
    options.prepare_kernels(threads)

    import pyarrow as pa

    from covey.columns.inputs import in_memory_only
    from covey.columns.unseen import UnseenLevels, collect_unseen_levels, notify_unseen
    from covey.engine.parts import map_parts
    from covey.io.file_table import FileRows
    from covey.io.read import read_file
    from covey.io.stream import stream_file
    from covey.io.write import with_columns
    from covey.store.archive import load
    from covey.workflows.cluster.vectors.model import VectorClustering
    from covey.workflows.predict import added_columns

    fitted = load(model)
    if isinstance(fitted, VectorClustering):
        from covey.cli.vectors import VectorFlags, predicted_rows

        flags = VectorFlags(embed_model=embed_model, companion=companion, stream=stream)
        _write([predicted_rows(fitted, file, flags, reading)], out, keep_formulas)
        return
    if companion or embed_model:
        raise InputError(f"--with and --embed-model do not apply to {model}, which is a model of a table's columns.")
    has_answers = any(hasattr(fitted, name) for name in ("predict", "loadings_", "embedding_"))
    if not (hasattr(fitted, "_schema") and has_answers):
        raise InputError(f"{model} holds a {type(fitted).__name__}, which does not predict from a table alone.")
    schema = fitted._schema
    reading = reading.like(schema)
    unseen: dict[str, UnseenLevels] = {}

    def predicted(part: FileRows) -> tuple[pa.Table, Mapping[str, UnseenLevels]]:
        with collect_unseen_levels() as report:
            added = added_columns(fitted, part.frame, level)
        return with_columns(part.cells, added), report.by_column or {}

    def tables(results: Iterable[tuple[pa.Table, Mapping[str, UnseenLevels]] | None]) -> Iterator[pa.Table]:
        for table, by_column in filter(None, results):
            for name, levels in by_column.items():
                unseen[name] = unseen[name].merge(levels) if name in unseen else levels
            yield table

    if not options.will_stream(file, stream):
        rows = tables([map_parts(read_file(file, reading).rows, predicted)])
    elif getattr(fitted, "estimator_", fitted)._is_sequential:
        raise in_memory_only("A model of the rows' order", "Other models")
    else:
        rows = tables(map_parts(stream_file(file, reading).rows, predicted))
    _write(rows, out, keep_formulas)
    notify_unseen(unseen)


def _write(rows: Iterable["pa.Table"], out: Path | None, keep_formulas: bool) -> None:
    from covey.engine.files import atomic_write
    from covey.io.write import print_csv, write_rows

    if out is None or out == Path("-"):
        print_csv(rows, keep_formulas)
    else:
        with atomic_write(out) as [draft]:
            write_rows(rows, draft, out.suffix.lower() == ".parquet", keep_formulas)
