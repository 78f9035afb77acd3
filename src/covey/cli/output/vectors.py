"""What `covey cluster` prints for texts or vectors."""

from collections.abc import Mapping
from pathlib import Path

from covey.cli import terminal
from covey.cli.output.sections import print_paths
from covey.engine.errors import counted
from covey.engine.formatting import format_percent
from covey.text.tfidf import TfIdf
from covey.workflows.cluster.sentences import agreement_sentence
from covey.workflows.cluster.vectors.analysis import VectorAnalysis, VectorGroup
from covey.workflows.cluster.vectors.sentences import excerpt, headline, method_sentences

EXCERPT_LENGTH = 100


def print_text(analysis: VectorAnalysis, paths: Mapping[str, Path]) -> None:
    terminal.say(headline(analysis), "", *method_sentences(analysis))
    for number, group in enumerate(analysis.groups):
        name = f": {group.name}" if group.name else ""
        terminal.say("", f"Group {number}{name} ({counted(group.size, 'row')}, {format_percent(group.share)})")
        if group.words:
            shares = (f"{keyword.word} {format_percent(keyword.share)}" for keyword in group.words)
            terminal.say(f"  Texts with the word: {', '.join(shares)}")
        if analysis.table.texts:
            for row, text in group.typical:
                terminal.say(f"  Row {row}: {excerpt(text or '', EXCERPT_LENGTH)}")
        else:
            terminal.say(f"  Typical rows: {', '.join(str(typical.row) for typical in group.typical)}")
    if analysis.agreement:
        terminal.say("", agreement_sentence(analysis.agreement, has_table=False))
    print_paths(paths)


def print_json(analysis: VectorAnalysis, paths: Mapping[str, Path], **others: object) -> None:
    table = analysis.table
    encoder = table.encoder
    content = {
        "rows": len(analysis.labels),
        "method": analysis.spec.method,
        "n_clusters": len(analysis.groups),
        "sizes": [group.size for group in analysis.groups],
        "noise": analysis.n_noise,
        "scale": analysis.spec.scale,
        "metric": analysis.spec.metric,
        "encoder": "tfidf" if isinstance(encoder, TfIdf) else encoder and encoder.name,
        "dimensions": analysis.model.width,
        "text_column": table.texts and table.texts.column,
        "silhouette": analysis.silhouette,
        "silhouette_metric": analysis.spec.metric,
        "silhouette_rows": analysis.n_scored,
        "sweep": [trial._asdict() for trial in analysis.trials],
        "groups": list(map(_group_fields, analysis.groups)),
        "notices": terminal.notices,
        "files": dict(paths),
    }
    if agreement := analysis.agreement:
        content["comparison"] = agreement._asdict() | {"confusion": agreement.confusion.to_dict("split")}
    terminal.print_json(content | others)


def _group_fields(group: VectorGroup) -> dict[str, object]:
    return {
        "name": group.name,
        "size": group.size,
        "share": group.share,
        "words": [keyword._asdict() for keyword in group.words],
        "typical": [typical.row for typical in group.typical],
        "typical_texts": [typical.text for typical in group.typical if typical.text is not None],
    }
