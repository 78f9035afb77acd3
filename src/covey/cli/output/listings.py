"""What `covey rules`, `covey sequences` and `covey recommend` write and print."""

from pathlib import Path

import pyarrow as pa

from covey.cli import options, terminal
from covey.cli.output.sections import print_steps
from covey.engine.files import atomic_write
from covey.io.write import write_rows
from covey.report.listing import as_text, render, with_words
from covey.store.archive import write_archive
from covey.workflows.patterns import Listing


def publish(listing: Listing, file: str, out: Path, top: int, as_json: bool, keep_formulas: bool) -> None:
    names = {name: f"{name}.csv" for name in listing.tables} | {"report": "report.html"}
    if listing.model:
        names["model"] = "model.covey"
    paths = options.output_paths(out, names, file)
    out.mkdir(parents=True, exist_ok=True)
    with atomic_write(*paths.values()) as files:
        drafts = dict(zip(paths, files, strict=True))
        for name, table in listing.tables.items():
            rows = pa.Table.from_pydict({key: pa.array(cells) for key, cells in with_words(table).items()})
            write_rows([rows], drafts[name], False, keep_formulas)
        tables = {name.capitalize(): table for name, table in listing.tables.items()}
        drafts["report"].write_text(
            render(listing.headline, listing.sentences, tables, Path(file).name, terminal.notices), encoding="utf-8"
        )
        if listing.model:
            write_archive(listing.model, drafts["model"])
    if as_json:
        content = dict(listing.figures) | {f"n_{name}_found": len(table) for name, table in listing.tables.items()}
        content |= {name: table[:top].to_dict("records") for name, table in listing.tables.items()}
        terminal.print_json(content | {"notices": terminal.notices, "files": paths})
        return
    print_steps(listing.steps)
    terminal.say(listing.headline, *listing.sentences)
    for number, (name, table) in enumerate(listing.tables.items()):
        if len(table) and (not number or name == "evaluation"):
            terminal.say("")
            numbers = [i for i, dtype in enumerate(table.dtypes) if dtype.kind in "iuf"]
            terminal.print_table(list(table.columns), as_text(table[:top]).itertuples(index=False, name=None), numbers)
    terminal.say("", f"Wrote {', '.join(map(str, paths.values()))}")
