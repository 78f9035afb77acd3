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


def cluster_file(file: str, reading: ReadOptions, wishes: ClusterOptions, writing: Writing) -> None:
    table = read_file(file, reading)
    used = table.frame.drop(columns=table.ignored)
    with precompiling(used) if wishes.leave_the_choice else nullcontext():
        findings = analyse_clusters(used, wishes, table.labels)
    findings = findings._replace(command=shlex.join(["covey", "cluster", file, *flags_of(reading)]))
    rows = with_columns(table.cells, label_columns(findings.model, findings.labels, findings.memberships))
    with drafts_of(writing.paths) as drafts:
        drafts.finish(render(findings, Path(table.name).name, table.ignored, terminal.notices), findings.saved)
        write_csv([rows], drafts.rows, writing.keep_formulas)
    (summary.as_json if writing.as_json else summary.as_text)(findings, table.ignored, writing.paths)


def cluster_parts(
    file: str, scheduler: str | None, reading: ReadOptions, wishes: ClusterOptions, writing: Writing
) -> None:
    """With a scheduler, its workers read the table and fit. The labels are then written from here."""
    require_streaming(wishes)
    with dask_executor(scheduler) if scheduler else nullcontext() as workers:
        table = stream_file(file, reading, workers)
        paths = {
            **writing.paths,
            "labels": writing.paths["labels"].with_suffix(".parquet" if table.is_parquet else ".csv"),
        }
        refuse_overwriting([paths["labels"]], file)
        labelling = Labelling(table, fit_groups(table.frame.drop(columns=table.ignored), wishes), wishes.seed)
    with drafts_of(paths) as drafts:
        write_rows(labelling.rows(), Path(drafts.rows.name), table.is_parquet, writing.keep_formulas)
        command = shlex.join(["covey", "cluster", file, "--stream", *flags_of(reading)])
        findings = labelling.findings()._replace(command=command)
        drafts.finish(render(findings, Path(table.name).name, table.ignored, terminal.notices), findings.saved)
    (summary.as_json if writing.as_json else summary.as_text)(findings, table.ignored, paths)


def cluster_stream(reading: ReadOptions, wishes: ClusterOptions, writing: Writing) -> None:
    """The rows are the result, so the summary goes to standard error. Ctrl-C ends the stream, and keeps the files."""
    stream = Stream(IncrementalReader(STREAM_NAME, reading), wishes)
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
        findings = stream.findings()
        drafts.finish(render(findings, STREAM_NAME, stream.ignored, terminal.notices), findings.model)
    if writing.as_json:
        totals = {"rows": stream.sizes.sum(), "n_clusters": len(stream.sizes), "sizes": stream.sizes}
        summary.as_json(findings, stream.ignored, writing.paths, **totals)
    else:
        with redirect_stdout(sys.stderr):
            summary.as_text(findings, stream.ignored, writing.paths)
    if not has_ended:
        raise typer.Exit(INTERRUPTED)
