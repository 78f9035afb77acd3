"""The ways in which `covey cluster` takes its rows: all in memory, a part at a time, or as they arrive."""

import sys
from contextlib import nullcontext, redirect_stdout, suppress
from pathlib import Path

import typer

from covey.cli import terminal
from covey.cli.options import refuse_overwriting
from covey.cli.output.clustering import print_json, print_text
from covey.cli.output.files import OutputOptions, draft_files
from covey.cli.output.groups import write_groups, write_streamed_groups
from covey.cli.precompile import precompiling
from covey.engine.dask import dask_executor
from covey.io.incremental import IncrementalReader, line_batches
from covey.io.options import ReadOptions
from covey.io.read import read_file
from covey.io.stream import stream_file
from covey.io.write import print_csv, with_columns, write_csv
from covey.report.clustering import render
from covey.workflows.cluster.fit import require_streaming
from covey.workflows.cluster.grouping.finding import ClusterRequest, group_block, group_table
from covey.workflows.cluster.grouping.fitted_rows import FittedVectors
from covey.workflows.cluster.grouping.tables import InputTable
from covey.workflows.cluster.online import OnlineClustering
from covey.workflows.cluster.vectors.request import VectorFlags

INTERRUPTED = 130
STREAM_NAME = "standard input"


def cluster_in_memory(file: str, reading: ReadOptions, request: ClusterRequest, output: OutputOptions) -> None:
    reading = request.reading(reading)
    read = read_file(file, reading)
    table = InputTable.of_file(read, reading, request.steering)
    with precompiling(read.frame[table.offered]) if request.options.is_automatic else nullcontext():
        write_groups(group_table(table, request), read.cells, output)


def cluster_vectors(
    file: str, flags: VectorFlags, reading: ReadOptions, request: ClusterRequest, output: OutputOptions
) -> None:
    if isinstance(flags.companion, str):
        refuse_overwriting(list(output.paths.values()), flags.companion)
    result = group_block(file, STREAM_NAME if file == "-" else Path(file).name, flags, reading, request)
    assert isinstance(result.fitted, FittedVectors)
    write_groups(result, result.fitted.cells, output)


def cluster_streamed(
    file: str, scheduler: str | None, reading: ReadOptions, request: ClusterRequest, output: OutputOptions
) -> None:
    """With a scheduler, its workers read the table and fit. The labels are then written from here."""
    require_streaming(request.options)
    reading = request.reading(reading)
    with dask_executor(scheduler) if scheduler else nullcontext() as workers:
        read = stream_file(file, reading, workers)
        paths = dict(output.paths)
        if read.is_parquet:
            paths["labels"] = paths["labels"].with_suffix(".parquet")
        refuse_overwriting([paths["labels"]], file)
        table = InputTable.of_file(read, reading, request.steering)
        result = group_table(table, request)
    write_streamed_groups(result, read.rows, table.weights, output._replace(paths=paths))


def cluster_online(reading: ReadOptions, request: ClusterRequest, output: OutputOptions) -> None:
    """The rows are the result, so the summary goes to standard error. Ctrl-C ends the stream, and keeps the files."""
    stream = OnlineClustering(IncrementalReader(STREAM_NAME, reading), request.options)
    is_first = True
    has_ended = False
    with draft_files(output.paths) as drafts:
        with suppress(KeyboardInterrupt):
            for cells, labels in stream.label(line_batches(sys.stdin.buffer)):
                rows = with_columns(cells, {"cluster": labels})
                write_csv([rows], drafts.rows, output.keep_formulas, is_first)
                if not output.as_json:
                    print_csv([rows], output.keep_formulas, is_first)
                is_first = False
            has_ended = True
        if is_first:
            raise typer.Exit(INTERRUPTED)
        analysis = stream.analysis()
        shown = analysis if request.shows_rows else analysis.without_rows()
        page = render(shown, STREAM_NAME, stream.ignored, terminal.notices, request.options.seed)
        drafts.finish(page, analysis.model)
    if output.as_json:
        totals = {"rows": stream.sizes.sum(), "n_clusters": len(stream.sizes), "sizes": stream.sizes}
        print_json(analysis, stream.ignored, output.paths, **totals)
    else:
        with redirect_stdout(sys.stderr):
            print_text(analysis, stream.ignored, output.paths)
    if not has_ended:
        raise typer.Exit(INTERRUPTED)
