"""`covey predict`."""

from collections.abc import Iterable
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

    from covey.columns.inputs import in_memory_only
    from covey.engine.parts import map_parts
    from covey.groups.groups import Groups
    from covey.io.read import read_file
    from covey.io.stream import stream_file
    from covey.store.archive import load
    from covey.workflows.cluster.vectors.model import VectorClustering
    from covey.workflows.cluster.vectors.request import VectorFlags, read_new_rows
    from covey.workflows.predict import FilePrediction

    loaded = load(model)
    prediction = FilePrediction(loaded._result.model if isinstance(loaded, Groups) else loaded, level)
    fitted: Any = prediction.predictor
    if isinstance(fitted, VectorClustering):
        flags = VectorFlags(embed_model=embed_model, companion=companion, stream=stream)
        table = read_new_rows(fitted, file, flags, reading)
        parts = [prediction.of_part(table.cells, table.block)]
    else:
        if companion or embed_model:
            raise InputError(
                f"--with and --embed-model do not apply to {model}, which is a model of a table's columns."
            )
        has_answers = any(hasattr(fitted, name) for name in ("predict", "loadings_", "embedding_"))
        if not (hasattr(fitted, "_schema") and has_answers):
            raise InputError(f"{model} holds a {type(fitted).__name__}, which does not predict from a table alone.")
        reading = reading.like(fitted._schema)
        if not options.will_stream(file, stream):
            parts = [map_parts(read_file(file, reading).rows, lambda part: prediction.of_part(*part))]
        elif getattr(fitted, "estimator_", fitted)._is_sequential:
            raise in_memory_only("A model of the rows' order", "Other models")
        else:
            parts = map_parts(stream_file(file, reading).rows, lambda part: prediction.of_part(*part))
    _write(prediction.tables(parts), out, keep_formulas)
    prediction.notify()


def _write(rows: Iterable["pa.Table"], out: Path | None, keep_formulas: bool) -> None:
    from covey.engine.files import atomic_write
    from covey.io.write import print_csv, write_rows

    if out is None or out == Path("-"):
        print_csv(rows, keep_formulas)
    else:
        with atomic_write(out) as [draft]:
            write_rows(rows, draft, out.suffix.lower() == ".parquet", keep_formulas)
