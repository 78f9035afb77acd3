"""`covey cluster` and `covey predict` on texts, or on a block of vectors."""

from pathlib import Path

import pyarrow as pa

from covey.cli import terminal
from covey.cli.options import refuse_overwriting
from covey.cli.output.files import OutputOptions, write_files
from covey.cli.output.vectors import print_json, print_text
from covey.discover.spec import ModelOptions
from covey.io.options import ReadOptions
from covey.io.write import with_columns
from covey.report.vectors import render
from covey.workflows.cluster.vectors.model import VectorClustering
from covey.workflows.cluster.vectors.request import VectorFlags, group_vectors, label_rows


def cluster_vectors(
    file: str, flags: VectorFlags, reading: ReadOptions, options: ModelOptions, output: OutputOptions
) -> None:
    if isinstance(flags.companion, str):
        refuse_overwriting(list(output.paths.values()), flags.companion)
    analysis = group_vectors(file, flags, reading, options)
    rows = with_columns(analysis.table.cells, {"cluster": analysis.labels})
    page = render(analysis, "standard input" if file == "-" else Path(file).name, options.seed, terminal.notices)
    write_files(output, rows, page, analysis.model)
    show = print_json if output.as_json else print_text
    show(analysis, output.paths)


def predicted_rows(model: VectorClustering, file: str, flags: VectorFlags, reading: ReadOptions) -> pa.Table:
    cells, labels = label_rows(model, file, flags, reading)
    return with_columns(cells, {"cluster": labels})
