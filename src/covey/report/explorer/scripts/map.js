// Bring the map to life. Its dots are in the page already, placed by percentages.

const HOVER_RADIUS = 24;
const MAX_TOOLTIP_CELLS = 8;
const MAX_TOOLTIP_LENGTH = 200;

const plane = d3.select("#plane");
const dots = d3.selectAll("#dots circle");
const dotPlaces = dots.nodes().map(dot => ["cx", "cy"].map(name => parseFloat(dot.getAttribute(name)) / 100));
const brush = d3
  .brush()
  // A finger that drags is scrolling the page.
  .filter(() => d3.event.type === "mousedown" && !d3.event.button)
  .on("end", selectBox);
const brushLayer = allRows.length ? plane.insert("g", "#hovered") : d3.select(null);
let dotTree = d3.quadtree();

function fitMap() {
  const { width, height } = plane.node().getBoundingClientRect();
  const across = dot => dotPlaces[dot][0] * width;
  const down = dot => dotPlaces[dot][1] * height;
  dotTree = d3.quadtree(d3.range(dotPlaces.length), across, down);
  brushLayer.call(brush.extent([[0, 0], [width, height]])).style("touch-action", "auto");
  if (state.box) update({ box: null });
}

function selectBox() {
  // The brush also ends when the script clears it.
  if (d3.event.sourceEvent?.type !== "mouseup") return;
  if (!d3.event.selection) return state.box && update({ box: null });
  const [[left, top], [right, bottom]] = d3.event.selection;
  const [across, down] = [dotTree.x(), dotTree.y()];
  const isInside = dot => left <= across(dot) && across(dot) <= right && top <= down(dot) && down(dot) <= bottom;
  update({ box: d3.range(dotPlaces.length).filter(isInside) });
}

function dotAtPointer() {
  return dotTree.find(...d3.mouse(plane.node()), HOVER_RADIUS);
}

function hover(dot) {
  const tooltip = show(d3.select("#tooltip"), dot !== undefined).text("");
  const ring = show(d3.select("#hovered"), dot !== undefined);
  if (dot === undefined) return;
  const [x, y] = [dotTree.x()(dot), dotTree.y()(dot)];
  ring.attr("cx", x).attr("cy", y);
  describeDot(tooltip, dot);
  const area = plane.node().getBoundingClientRect();
  const size = tooltip.node().getBoundingClientRect();
  const left = Math.max(0, Math.min(x + 14, area.width - size.width));
  const top = y < area.height / 2 ? y + 14 : y - 14 - size.height;
  tooltip.style("left", `${left}px`).style("top", `${top}px`);
}

function describeDot(tooltip, dot) {
  const label = currentView().dotLabels[dot];
  appendGroup(tooltip.append("strong"), label, titleAndName(label));
  if (data.dotCounts) tooltip.append("span").text(`${counted(data.dotCounts[dot], "row")} of the map`);
  const row = data.dotRows?.[dot] ?? -1;
  if (row < 0) return;
  const fit = isResult() && outlierColumn ? [`confidence ${cellOf(data.fit[0], row)}`] : [];
  if (fit.length && isOutlier(row)) fit.push("an outlier");
  tooltip.append("span").text([`Row ${data.numbers[row]}`, ...fit].join(", "));
  for (const column of data.tooltipColumns.slice(0, MAX_TOOLTIP_CELLS).map(at => data.columns[at])) {
    const line = tooltip.append("span");
    line.append("bdi").text(`${printable(column.name, MAX_TOOLTIP_LENGTH)}: `);
    line.append("bdi").text(shownCell(column, row, MAX_TOOLTIP_LENGTH) || "–");
  }
}

function drawMap() {
  const { dotLabels, groups } = currentView();
  const selected = new Set(hasFilter() ? state.selected : allRows);
  // A dot whose row the page does not hold can only be told by its group.
  const isSelected = dot =>
    data.dotRows?.[dot] >= 0 ? selected.has(data.dotRows[dot]) : state.group === null || dotLabels[dot] === state.group;
  dots.attr("fill", (_, dot) => groups[dotLabels[dot]].colour).classed("faded", (_, dot) => !isSelected(dot));
  if (!state.box && !brushLayer.empty() && d3.brushSelection(brushLayer.node())) brushLayer.call(brush.move, null);
  show(d3.select("#map-status"), allRows.length && hasFilter())
    .select("a")
    .text(`See the selection: ${counted(state.selected.length, "row")}`);
}

if (!plane.empty()) {
  fitMap();
  new ResizeObserver(fitMap).observe(plane.node().parentNode);
  plane
    .on("mousemove", () => hover(dotAtPointer()))
    .on("mouseleave", () => hover(undefined))
    .on("click", () => {
      const dot = dotAtPointer();
      hover(dot);
      if (dot === undefined) update({ group: null });
      else togglePick(currentView().dotLabels[dot]);
    });
  changes.on("change.map", drawMap);
}
