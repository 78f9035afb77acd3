// The table of the selected rows, a page at a time. A column's codes are in the order of its cells, so they sort it.

const PAGE_SIZE = 15;
const MAX_CELL_LENGTH = 400;
const LONG_CELL = 60;

const numberColumn = { name: "Row", isNumber: true, codes: allRows, levels: data.numbers.map(String) };
const groupColumn = { name: "Group" };
const listing = { sortedBy: null, isDescending: false, page: 0 };

// How well a row fits is known only for the result, and not for its other views.
function fitColumns() {
  return isResult() ? data.fit : [];
}

// Gaps and noise come last either way, and ties keep the table's order.
function sortedRows() {
  if (!listing.sortedBy) return state.selected;
  const codes = listing.sortedBy === groupColumn ? currentView().rowLabels : listing.sortedBy.codes;
  const sign = listing.isDescending ? -1 : 1;
  const isLast = row => Number(codes[row] === GAP);
  return [...state.selected].sort((one, other) => isLast(one) - isLast(other) || sign * (codes[one] - codes[other]));
}

function sortBy(column) {
  Object.assign(listing, { isDescending: listing.sortedBy === column && !listing.isDescending, sortedBy: column });
  turnTo(0);
}

function turnTo(page) {
  listing.page = page;
  const rows = sortedRows();
  const first = page * PAGE_SIZE;
  const shown = rows.slice(first, first + PAGE_SIZE);
  const columns = [numberColumn, groupColumn, ...data.columns, ...fitColumns()];
  drawHeadings(columns);
  const lines = replaceAll(d3.select("#row-table tbody"), "tr", shown);
  for (const column of columns) drawCells(lines.append("td"), column);
  show(d3.select("#pager"), rows.length > PAGE_SIZE);
  d3.select("#page").text(`${(first + 1).toLocaleString("en")} to ${(first + shown.length).toLocaleString("en")}`);
  d3.select("#previous").property("disabled", page === 0);
  d3.select("#next").property("disabled", first + PAGE_SIZE >= rows.length);
}

// They are kept from one drawing to the next, so that the keyboard's focus is too.
function drawHeadings(columns) {
  const headings = d3.select("#row-table thead tr").selectAll("th").data(columns);
  headings.exit().remove();
  const added = headings.enter().append("th").attr("scope", "col").classed("number", column => column.isNumber);
  added
    .append("button")
    .attr("type", "button")
    .attr("class", "sort")
    .text(column => printable(column.name, LONG_CELL))
    .on("click", sortBy);
  const direction = listing.isDescending ? "descending" : "ascending";
  added.merge(headings).attr("aria-sort", column => (column === listing.sortedBy ? direction : null));
}

function drawCells(cells, column) {
  if (column === groupColumn) {
    const { rowLabels } = currentView();
    cells.attr("title", row => titleAndName(rowLabels[row]));
    cells.each((row, at, nodes) => appendGroup(d3.select(nodes[at]), rowLabels[row]));
  } else if (column === outlierColumn) {
    cells.classed("number", true).text(row => (isOutlier(row) ? "yes" : ""));
  } else {
    cells.classed("number", column.isNumber).text(row => shownCell(column, row, MAX_CELL_LENGTH));
    cells.classed("long", row => cellOf(column, row).length > LONG_CELL);
  }
}

function selectionInWords() {
  const all = `${counted(allRows.length, "row")}${data.isSample ? " in the sample" : ""}`;
  if (!hasFilter()) return all;
  const conditions = [
    state.group !== null && titleAndName(state.group),
    state.box && "the dots in the box on the map",
    state.onlyOutliers && "outliers",
    state.search.trim() && `with "${state.search.trim()}"`,
  ];
  return `${state.selected.length.toLocaleString("en")} of ${all} · ${conditions.filter(Boolean).join(" · ")}`;
}

function drawRows() {
  d3.select("#row-count").text(selectionInWords());
  d3.select("#row-search").property("value", state.search);
  d3.select("#only-outliers").property("checked", state.onlyOutliers);
  show(d3.select("#outlier-choice"), isResult() && outlierColumn?.levels.includes("1"));
  show(d3.select("#clear"), hasFilter());
  turnTo(0);
}

if (allRows.length) {
  d3.select("#row-search").on("input", () => update({ search: d3.event.target.value }));
  d3.select("#only-outliers").on("change", () => update({ onlyOutliers: d3.event.target.checked }));
  d3.select("#clear").on("click", () => update(NO_FILTER));
  d3.select("#previous").on("click", () => turnTo(listing.page - 1));
  d3.select("#next").on("click", () => turnTo(listing.page + 1));
  changes.on("change.rows", drawRows);
}
