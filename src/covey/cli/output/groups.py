"""Write a result's three files, and tell of it. `covey cluster` and `covey edit` both end here."""

from pathlib import Path

import pyarrow as pa

from covey.cli import terminal
from covey.cli.output import clustering, vectors
from covey.cli.output.files import OutputOptions, draft_files, write_files
from covey.engine.arrays import Floats
from covey.engine.parts import WholeOrParts
from covey.groups.groups import Groups
from covey.io.file_table import FileRows
from covey.io.write import write_rows
from covey.workflows.cluster.grouping.labels_file import with_group_columns
from covey.workflows.cluster.grouping.result import GroupResult
from covey.workflows.cluster.labelling import StreamedLabelling
from covey.workflows.cluster.vectors.analysis import VectorAnalysis


def write_groups(result: GroupResult, cells: pa.Table, output: OutputOptions) -> None:
    rows = with_group_columns(cells, result.added_columns())
    groups = Groups(result.with_notices(terminal.notices))
    write_files(output, rows, groups._page(terminal.notices), groups)
    _print(groups, output)


def write_streamed_groups(
    result: GroupResult, rows: WholeOrParts[FileRows], weights: Floats | None, output: OutputOptions
) -> None:
    labelling = StreamedLabelling(result, weights)
    as_parquet = output.paths["labels"].suffix == ".parquet"
    with draft_files(output.paths) as drafts:
        tables = (part.rows for part in labelling.parts(rows))
        write_rows(tables, Path(drafts.rows.name), as_parquet, output.keep_formulas)
        groups = Groups(labelling.result().with_notices(terminal.notices))
        drafts.finish(groups._page(terminal.notices), groups)
    _print(groups, output)


def _print(groups: Groups, output: OutputOptions) -> None:
    analysis = groups._analysis
    fields = _fields(groups) if output.as_json else {}
    if isinstance(analysis, VectorAnalysis):
        if output.as_json:
            vectors.print_json(analysis, output.paths, **fields)
        else:
            vectors.print_text(analysis, output.paths)
    elif output.as_json:
        clustering.print_json(analysis, groups._result.fitted.ignored, output.paths, **fields)
    else:
        clustering.print_text(analysis, groups._result.fitted.ignored, output.paths)


def _fields(groups: Groups) -> dict[str, object]:
    """What `--json` says of any result."""
    result = groups._result
    summary = groups.summary()
    fields: dict[str, object] = {"names": groups.names, "edits": result.run.edits}
    if not result.is_of_sample:
        fields |= {"outliers": groups.outliers.sum(), "mean_confidence": groups.confidence.mean()}
    if result.fitted.weights is not None:
        fields |= {"sizes": summary["size"], "row_counts": summary["rows"]}
    fields["views"] = [
        {"n_clusters": len(view.sizes), "names": view.names, "sizes": view.sizes, "parents": view.parents}
        for view in result.views
    ]
    return fields
