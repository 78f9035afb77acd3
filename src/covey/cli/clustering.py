"""The work of `covey cluster`, on a file, on its parts, or on rows as they arrive."""

import shlex
import sys
from collections.abc import Mapping
from contextlib import nullcontext, redirect_stdout, suppress
from pathlib import Path
from typing import NamedTuple

import typer

from covey.cli import summary, terminal
from covey.cli.drafts import drafts_of
from covey.cli.options import flags_of, refuse_overwriting
from covey.cli.precompile import precompiling
from covey.discover.pipeline import label_columns
from covey.discover.spec import ClusterOptions
from covey.engine.dask import dask_executor
from covey.io.incremental import IncrementalReader, line_batches
from covey.io.options import ReadOptions
from covey.io.read import read_file
from covey.io.stream import stream_file
from covey.io.write import print_csv, with_columns, write_csv, write_rows
from covey.report.clustering import render
from covey.workflows.cluster.analysis import analyse_clusters
from covey.workflows.cluster.fit import fit_groups, require_streaming
from covey.workflows.cluster.labelling import Labelling
from covey.workflows.cluster.online import Stream

INTERRUPTED = 130
STREAM_NAME = "standard input"


class Writing(NamedTuple):
    paths: Mapping[str, Path]
    keep_formulas: bool
    as_json: bool


def cluster_file(file: str, reading: ReadOptions, options: ClusterOptions, writing: Writing) -> None:
    table = read_file(file, reading)
    used = table.frame.drop(columns=table.ignored)
    with precompiling(used) if options.leave_the_choice else nullcontext():
        analysis = analyse_clusters(used, options, table.labels)
    analysis = analysis._replace(command=shlex.join(["covey", "cluster", file, *flags_of(reading)]))
    rows = with_columns(table.cells, label_columns(analysis.model, analysis.labels, analysis.memberships))
    with drafts_of(writing.paths) as drafts:
        drafts.finish(render(analysis, Path(table.name).name, table.ignored, terminal.notices), analysis.saved)
        write_csv([rows], drafts.rows, writing.keep_formulas)
    (summary.as_json if writing.as_json else summary.as_text)(analysis, table.ignored, writing.paths)


def cluster_parts(
    file: str, scheduler: str | None, reading: ReadOptions, options: ClusterOptions, writing: Writing
) -> None:
    """With a scheduler, its workers read the table and fit. The labels are then written from here."""
    require_streaming(options)
    with dask_executor(scheduler) if scheduler else nullcontext() as workers:
        table = stream_file(file, reading, workers)
        paths = {
            **writing.paths,
            "labels": writing.paths["labels"].with_suffix(".parquet" if table.is_parquet else ".csv"),
        }
        refuse_overwriting([paths["labels"]], file)
        labelling = Labelling(table, fit_groups(table.dataset.drop(columns=table.ignored), options), options.seed)
    with drafts_of(paths) as drafts:
        write_rows(labelling.rows(), Path(drafts.rows.name), table.is_parquet, writing.keep_formulas)
        command = shlex.join(["covey", "cluster", file, "--stream", *flags_of(reading)])
        analysis = labelling.analysis()._replace(command=command)
        drafts.finish(render(analysis, Path(table.name).name, table.ignored, terminal.notices), analysis.saved)
    (summary.as_json if writing.as_json else summary.as_text)(analysis, table.ignored, paths)


def cluster_stream(reading: ReadOptions, options: ClusterOptions, writing: Writing) -> None:
    """The rows are the result, so the summary goes to standard error. Ctrl-C ends the stream, and keeps the files."""
    stream = Stream(IncrementalReader(STREAM_NAME, reading), options)
    is_first = True
    has_ended = False
    with drafts_of(writing.paths) as drafts:
        with suppress(KeyboardInterrupt):
            for cells, labels in stream.label(line_batches(sys.stdin.buffer)):
                rows = with_columns(cells, {"cluster": labels})
                write_csv([rows], drafts.rows, writing.keep_formulas, is_first)
                if not writing.as_json:
                    print_csv([rows], writing.keep_formulas, is_first)
                is_first = False
            has_ended = True
        if is_first:
            raise typer.Exit(INTERRUPTED)
        analysis = stream.analysis()
        drafts.finish(render(analysis, STREAM_NAME, stream.ignored, terminal.notices), analysis.model)
    if writing.as_json:
        totals = {"rows": stream.sizes.sum(), "n_clusters": len(stream.sizes), "sizes": stream.sizes}
        summary.as_json(analysis, stream.ignored, writing.paths, **totals)
    else:
        with redirect_stdout(sys.stderr):
            summary.as_text(analysis, stream.ignored, writing.paths)
    if not has_ended:
        raise typer.Exit(INTERRUPTED)
