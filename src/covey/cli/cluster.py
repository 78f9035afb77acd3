"""`covey cluster`."""

import re
from pathlib import Path
from typing import Annotated

from typer import Option

from covey.cli import options
from covey.engine.errors import InputError

OUTPUTS = {"labels": "labels.csv", "report": "report.html", "model": "model.covey"}


@options.reads_a_file()
def cluster(
    file: options.File,
    k: Annotated[
        str | None,
        Option("-k", metavar="N|LOW:HIGH", help="The number of groups, or a range to try. [default: chosen]"),
    ] = None,
    method: Annotated[
        str | None, Option(metavar="NAME", help="See `covey methods`. [default: auto, which tries several]")
    ] = None,
    metric: Annotated[
        str | None, Option(metavar="NAME", help="The distance, or precomputed for a matrix of them.")
    ] = None,
    scale: Annotated[
        str | None,
        Option(metavar="HOW", help="standard, range, robust, whiten or none. [default: chosen, or standard]"),
    ] = None,
    columns: options.Columns = None,
    ignore: options.Ignore = None,
    text: Annotated[str | None, Option(metavar="COLUMN", help="Group the texts of a column by their words.")] = None,
    embed: Annotated[
        str | None, Option(metavar="COLUMN", help="Group them by their meaning. It needs covey[text].")
    ] = None,
    embed_model: options.EmbedModel = None,
    companion: options.Companion = None,
    compare: Annotated[
        str | None, Option(metavar="COLUMN", help="Score the groups against known labels, which the fit does not see.")
    ] = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    steps: Annotated[bool, Option("--steps", help="Print the working of each step, for a small table.")] = False,
    stream: options.Stream = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Stream the table on a Dask cluster. local starts one here.")
    ] = None,
    out: options.Folder = Path("covey-out"),
    as_json: options.AsJson = False,
    keep_formulas: options.KeepFormulas = False,
    threads: options.Threads = None,
    *,
    reading: "options.ReadOptions",
) -> None:
    """Find the groups in a table.

    Writes DIR/labels.csv (every row, plus its cluster), DIR/report.html and DIR/model.covey.
    FILE may hold vectors: .npy, .npz, Matrix Market, or a column of lists in Parquet or Feather.
    Streamed Parquet gives DIR/labels.parquet.
    With - as FILE and --method recursive, each row is printed with its cluster as it arrives.
    """
    k_range = _parse_k(k)
    parameters = options.parsed_settings(settings)
    paths = options.output_paths(out, OUTPUTS, file)
    reading = options.with_columns_chosen(reading, columns, ignore)
    if scheduler and stream is False:
        raise InputError("--scheduler streams the table, so it cannot go with --no-stream.")
    options.prepare_kernels(threads)

    from covey.cli import cluster_modes, vectors
    from covey.cli.output.files import OutputOptions
    from covey.discover.registry import method_name
    from covey.discover.spec import AUTO, ModelOptions
    from covey.distance.precomputed import PRECOMPUTED
    from covey.workflows.cluster.vectors.request import VectorFlags, takes_vectors

    requested = ModelOptions(method, k_range, metric, scale, parameters, seed, steps)
    reading = reading._replace(labels=compare, is_matrix=requested.metric_name == PRECOMPUTED)
    output = OutputOptions(paths, keep_formulas, as_json)
    flags = VectorFlags(text, embed, embed_model, companion, stream, scheduler)
    if takes_vectors(file, flags, reading):
        vectors.cluster_vectors(file, flags, reading, requested, output)
    elif file == "-" and method and method != AUTO and method_name(method) == "recursive":
        cluster_modes.cluster_online(reading, requested, output)
    elif scheduler or options.will_stream(file, stream):
        cluster_modes.cluster_streamed(file, scheduler, reading, requested, output)
    else:
        cluster_modes.cluster_in_memory(file, reading, requested, output)


def _parse_k(text: str | None) -> range | None:
    if text is None:
        return None
    match = re.fullmatch(r"([0-9]{1,9})(?::([0-9]{1,9}))?", text.strip())
    if match and 1 <= int(match[1]) <= int(match[2] or match[1]):
        return range(int(match[1]), int(match[2] or match[1]) + 1)
    raise InputError(f'-k takes a number of groups of at least 1, or a rising range such as 2:8, not "{text}".')
