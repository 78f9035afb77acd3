"""What `covey cluster` prints."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest
from pathlib import Path

from covey.cli import terminal
from covey.cli.output.sections import (
    column_fields,
    print_columns,
    print_confusion,
    print_paths,
    print_steps,
    step_fields,
)
from covey.columns.labels import NOISE
from covey.discover.sweep import elbow
from covey.engine.formatting import format_cell
from covey.workflows.cluster.analysis import ClusterAnalysis
from covey.workflows.cluster.sentences import agreement_sentence, headline, method_sentences, stability_sentence
from covey.workflows.cluster.summary import runner_up_sentence, summary_lines, summary_sentences

MAX_COLUMNS = 12
MAX_CANDIDATES = 4


def print_text(analysis: ClusterAnalysis, ignored: Sequence[str], paths: Mapping[str, Path]) -> None:
    print_steps(getattr(analysis.model.estimator_, "steps_", []))
    terminal.say(
        headline(analysis),
        *(f"  {line}" for line in summary_lines(analysis)),
        *summary_sentences(analysis, analysis.profiled),
    )
    for group, stability in zip_longest(analysis.groups, analysis.stabilities):
        lines = filter(None, [*group.lines, stability_sentence(stability)])
        terminal.say("", group.heading, *(f"  {line}" for line in lines))
    print_columns(analysis.columns, ignored)
    terminal.say("", *method_sentences(analysis))
    if others := analysis.candidates[1:MAX_CANDIDATES]:
        terminal.say("", "Runners-up (--json and the report have their commands)")
        terminal.say(*(f"  {runner_up_sentence(candidate)}" for candidate in others))
    if (medoids := analysis.medoids) is not None:
        note = f" (the first {MAX_COLUMNS} columns)" if medoids.shape[1] > MAX_COLUMNS else ""
        terminal.say("", f"Medoids, the most central row of each group{note}")
        medoids = medoids.iloc[:, :MAX_COLUMNS]
        rows = ([str(group), *map(format_cell, cells)] for group, cells in enumerate(medoids.itertuples(name=None)))
        terminal.print_table(["group", "row", *map(str, medoids.columns)], rows)
    if agreement := analysis.agreement:
        terminal.say("", agreement_sentence(agreement))
        groups = ["noise" if group == NOISE else f"group {group}" for group in agreement.shown]
        print_confusion(agreement.column, agreement.shown.set_axis(groups, axis=1))
    print_paths(paths)


def print_json(
    analysis: ClusterAnalysis, ignored: Sequence[str], paths: Mapping[str, Path], **overrides: object
) -> None:
    estimator = analysis.model.estimator_
    content = {
        "rows": analysis.n_rows,
        "method": analysis.spec.method,
        "n_clusters": len(analysis.sizes),
        "sizes": analysis.sizes,
        "noise": analysis.n_noise,
        "scale": analysis.spec.scale,
        "view": analysis.spec.view,
        **column_fields(analysis.columns, ignored),
        "inertia": getattr(estimator, "inertia_", None),
        "bic": getattr(estimator, "bic_", None),
        "log_likelihood": getattr(estimator, "log_likelihood_", None),
        "silhouette": analysis.silhouette,
        "silhouette_metric": analysis.spec.metric,
        "silhouette_rows": len(analysis.scored),
        "cophenetic_correlation": analysis.cophenetic,
        "sweep": [trial._asdict() for trial in analysis.trials],
        "elbow": elbow(analysis.trials),
        "summary": [headline(analysis), *summary_lines(analysis), *summary_sentences(analysis, analysis.profiled)],
        "traits": [group.traits for group in analysis.groups],
        "groups": [group._asdict() for group in analysis.groups],
        "notices": terminal.notices,
        "files": dict(paths),
    }
    if (medoids := analysis.medoids) is not None:
        content["medoids"] = [{"row": row, "values": cells} for row, cells in medoids.to_dict("index").items()]
    if auto := analysis.auto:
        content |= {"reason": auto.reason_, "rows_searched": auto.n_rows_searched_, "stability": analysis.stabilities}
        content |= {"candidates": analysis.candidates, "segmentation": analysis.segmentation}
    if (results := getattr(estimator, "results_", None)) is not None:
        content["covariance_type"] = results["covariance_type"][0]
        content["search"] = results.to_dict("records")
    if agreement := analysis.agreement:
        content["comparison"] = agreement._asdict() | {"confusion": agreement.confusion.to_dict("split")}
    terminal.print_json(content | step_fields(getattr(estimator, "steps_", [])) | overrides)
