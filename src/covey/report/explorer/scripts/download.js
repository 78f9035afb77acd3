// The selected rows as CSV, in the order of the table on the page.

// As in labels.csv, a cell that a spreadsheet would run gets an apostrophe. A number or a lone sign is harmless.
const FORMULA = /^\s*[=+\-@].|^[\t\r]/s;
const NUMBER = /^\s*[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?\s*$/i;
// By this, Excel knows that a file is UTF-8.
const BYTE_ORDER_MARK = "\ufeff";

function withoutFormula(cell) {
  return FORMULA.test(cell) && !NUMBER.test(cell) ? `'${cell}` : cell;
}

function selectionAsCsv() {
  const { rowLabels, groups } = currentView();
  const nameOf = label => (label === NOISE ? "" : groups[label].name || groupTitle(label));
  const asField = column => [column.name, row => cellOf(column, row)];
  const fields = [
    ["row", row => String(data.numbers[row])],
    ...data.columns.map(asField),
    ["cluster", row => String(rowLabels[row])],
    ["cluster_name", row => nameOf(rowLabels[row])],
    ...fitColumns().map(asField),
  ];
  const lines = [fields.map(([name]) => name), ...sortedRows().map(row => fields.map(([, cell]) => cell(row)))];
  return `${d3.csvFormatRows(lines.map(line => line.map(withoutFormula)))}\n`;
}

function download() {
  const link = document.createElement("a");
  const subject = state.group === null ? "rows" : groupTitle(state.group).toLowerCase().replace(" ", "-");
  link.download = `${subject}${data.isSample ? "-sample" : ""}.csv`;
  link.href = URL.createObjectURL(new Blob([BYTE_ORDER_MARK, selectionAsCsv()], { type: "text/csv" }));
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

d3.select("#download").on("click", download);
changes.on("change.download", () => {
  const count = state.selected.length;
  d3.select("#download").property("disabled", count === 0).text(`Download ${counted(count, "row")}`);
});
