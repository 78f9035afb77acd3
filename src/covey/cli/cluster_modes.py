"""The three ways in which `covey cluster` takes its rows: all in memory, a part at a time, or as they arrive."""

import shlex
import sys
from contextlib import nullcontext, redirect_stdout, suppress
from pathlib import Path

import typer

from covey.cli import terminal
from covey.cli.options import flags_of, refuse_overwriting
from covey.cli.output.clustering import print_json, print_text
from covey.cli.output.files import OutputOptions, draft_files, write_files
from covey.cli.precompile import precompiling
from covey.discover.spec import ModelOptions
from covey.engine.dask import dask_executor
from covey.io.incremental import IncrementalReader, line_batches
from covey.io.options import ReadOptions
from covey.io.read import read_file
from covey.io.stream import stream_file
from covey.io.write import print_csv, with_columns, write_csv, write_rows
from covey.report.clustering import render
from covey.workflows.cluster.analysis import analyse_clusters
from covey.workflows.cluster.fit import fit_groups, require_streaming
from covey.workflows.cluster.labelling import StreamedLabelling
from covey.workflows.cluster.online import OnlineClustering
from covey.workflows.predict import cluster_columns

INTERRUPTED = 130
STREAM_NAME = "standard input"


def cluster_in_memory(file: str, reading: ReadOptions, options: ModelOptions, output: OutputOptions) -> None:
    table = read_file(file, reading)
    used = table.frame.drop(columns=table.ignored)
    with precompiling(used) if options.is_automatic else nullcontext():
        analysis = analyse_clusters(used, options, table.labels)
    analysis = analysis._replace(command=shlex.join(["covey", "cluster", file, *flags_of(reading)]))
    rows = with_columns(table.cells, cluster_columns(analysis.model, analysis.labels, analysis.memberships))
    page = render(analysis, Path(table.name).name, table.ignored, terminal.notices)
    write_files(output, rows, page, analysis.predictor)
    show = print_json if output.as_json else print_text
    show(analysis, table.ignored, output.paths)


def cluster_streamed(
    file: str, scheduler: str | None, reading: ReadOptions, options: ModelOptions, output: OutputOptions
) -> None:
    """With a scheduler, its workers read the table and fit. The labels are then written from here."""
    require_streaming(options)
    with dask_executor(scheduler) if scheduler else nullcontext() as workers:
        table = stream_file(file, reading, workers)
        paths = dict(output.paths)
        if table.is_parquet:
            paths["labels"] = paths["labels"].with_suffix(".parquet")
        refuse_overwriting([paths["labels"]], file)
        fit = fit_groups(table.dataset.drop(columns=table.ignored), options)
        labelling = StreamedLabelling(table, fit, options.seed)
    with draft_files(paths) as drafts:
        write_rows(labelling.rows(), Path(drafts.rows.name), table.is_parquet, output.keep_formulas)
        command = shlex.join(["covey", "cluster", file, "--stream", *flags_of(reading)])
        analysis = labelling.analysis()._replace(command=command)
        drafts.finish(render(analysis, Path(table.name).name, table.ignored, terminal.notices), analysis.predictor)
    show = print_json if output.as_json else print_text
    show(analysis, table.ignored, paths)


def cluster_online(reading: ReadOptions, options: ModelOptions, output: OutputOptions) -> None:
    """The rows are the result, so the summary goes to standard error. Ctrl-C ends the stream, and keeps the files."""
    stream = OnlineClustering(IncrementalReader(STREAM_NAME, reading), options)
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
        drafts.finish(render(analysis, STREAM_NAME, stream.ignored, terminal.notices), analysis.model)
    if output.as_json:
        totals = {"rows": stream.sizes.sum(), "n_clusters": len(stream.sizes), "sizes": stream.sizes}
        print_json(analysis, stream.ignored, output.paths, **totals)
    else:
        with redirect_stdout(sys.stderr):
            print_text(analysis, stream.ignored, output.paths)
    if not has_ended:
        raise typer.Exit(INTERRUPTED)
