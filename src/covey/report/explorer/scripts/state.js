// What the reader has chosen, and the rows that this selects. Every other part draws itself from these.
// The user's text reaches the page only through textContent, and the policy refuses any other way.

const NOISE = -1;
const GAP = -1;
// Control characters, and the marks that reverse the direction of text.
const UNPRINTABLE = /[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g;

const data = JSON.parse(document.getElementById("data").textContent);
const allRows = d3.range(data.numbers.length);
const outlierColumn = data.fit.find(column => column.name === "outlier");
const changes = d3.dispatch("change");
const NO_FILTER = { group: null, search: "", box: null, onlyOutliers: false };
// `box` holds the dots that were dragged over. `selected` follows from the rest.
const state = { view: data.result, ...NO_FILTER, selected: allRows };

function update(choices) {
  Object.assign(state, choices);
  state.selected = selectedRows();
  changes.call("change");
}

function currentView() {
  return data.views[state.view];
}

function isResult() {
  return state.view === data.result;
}

function selectedRows() {
  const { rowLabels } = currentView();
  const tests = state.search.toLowerCase().split(/\s+/).filter(Boolean).map(searchFor);
  if (state.group !== null) tests.push(row => rowLabels[row] === state.group);
  if (state.onlyOutliers) tests.push(isOutlier);
  if (state.box) {
    const inBox = new Set(state.box.map(dot => data.dotRows[dot]));
    tests.push(row => inBox.has(row));
  }
  return allRows.filter(row => tests.every(test => test(row)));
}

// A row matches if the word is in any of its cells, or is its number.
function searchFor(word) {
  const matches = data.columns
    .map(({ codes, levels }) => ({ codes, hasWord: levels.map(level => level.toLowerCase().includes(word)) }))
    .filter(({ hasWord }) => hasWord.includes(true));
  return row => String(data.numbers[row]) === word || matches.some(({ codes, hasWord }) => hasWord[codes[row]]);
}

function hasFilter() {
  return state.group !== null || state.search.trim() !== "" || state.box !== null || state.onlyOutliers;
}

function isOutlier(row) {
  return cellOf(outlierColumn, row) === "1";
}

function cellOf(column, row) {
  return column.codes[row] === GAP ? "" : column.levels[column.codes[row]];
}

function printable(text, maxLength = Infinity) {
  const cut = text.length > maxLength ? `${text.slice(0, maxLength - 1)}…` : text;
  return cut.replace(UNPRINTABLE, character => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

// A number of many digits is rounded for the eye. A download has them all.
function shownCell(column, row, maxLength) {
  const cell = cellOf(column, row);
  if (!column.isNumber || !/\.\d{7}/.test(cell)) return printable(cell, maxLength);
  return String(Number(Math.abs(cell) < 1 ? Number(cell).toPrecision(4) : Number(cell).toFixed(4)));
}

function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

function groupTitle(label) {
  return label === NOISE ? "Noise" : `Group ${label}`;
}

function titleAndName(label) {
  const { name } = currentView().groups[label];
  return name ? `${groupTitle(label)}: ${printable(name)}` : groupTitle(label);
}

function appendGroup(selection, label, text = groupTitle(label)) {
  selection.append("span").attr("class", "dot").style("--colour", currentView().groups[label].colour);
  selection.append("span").text(text);
}

function show(selection, isShown) {
  return selection.attr("hidden", isShown ? null : "");
}

function replaceAll(parent, tag, items) {
  parent.selectAll(tag).remove();
  return parent.selectAll(tag).data(items).enter().append(tag);
}
