// Two groups side by side. A trait's two dots show how far each group is from the other rows.

const pair = { view: null, group: null, first: 0, second: 1 };
const acrossTrack = d3.scaleLinear().domain([-100, 100]).range([4, 96]);

// Picking a group makes it the first of the two.
function followPick() {
  if (pair.view !== state.view) Object.assign(pair, { first: 0, second: 1 });
  if (state.group !== pair.group && state.group !== null && 0 <= state.group && state.group < currentView().nShown) {
    Object.assign(pair, { first: state.group, second: pair.second === state.group ? pair.first : pair.second });
  }
  Object.assign(pair, { view: state.view, group: state.group });
  drawComparison();
}

function comparedTraits(labels) {
  const { traits, leading } = currentView();
  const places = leading ? new Set(labels.flatMap(label => leading[label] ?? [])) : traits.keys();
  const gap = ({ percents }) => Math.abs(percents[labels[0]] - percents[labels[1]]) || 0;
  return Array.from(places, place => traits[place]).sort((one, other) => gap(other) - gap(one));
}

function drawComparison() {
  const view = currentView();
  const canCompare = view.nShown > 1 && view.traits.length > 0;
  show(d3.selectAll("#compare, #to-compare"), canCompare);
  if (!canCompare) return;
  for (const side of ["first", "second"]) {
    replaceAll(d3.select(`#${side}`), "option", d3.range(view.nShown))
      .attr("value", label => label)
      .property("selected", label => label === pair[side])
      .text(titleAndName);
  }
  const labels = [pair.first, pair.second];
  const head = d3.select("#differences thead tr").text("");
  head.append("th").text("Trait");
  for (const label of labels) appendGroup(head.append("th"), label);
  head.append("th").text("←\u00a0lower · higher\u00a0→");

  const size = { heading: "Size", figures: Object.fromEntries(labels.map(label => [label, view.groups[label].size])) };
  const lines = replaceAll(d3.select("#differences tbody"), "tr", [size, ...comparedTraits(labels)]);
  lines.append("th").attr("scope", "row").append("bdi").text(trait => trait.heading);
  for (const label of labels) lines.append("td").text(trait => printable(trait.figures[label] ?? "–"));
  drawTracks(lines.append("td").filter(trait => trait.percents), labels);
}

function drawTracks(cells, labels) {
  const tracks = cells.append("svg").attr("aria-hidden", true);
  const placeOf = label => trait => `${acrossTrack(trait.percents[label] ?? 0)}%`;
  const line = (from, to) => tracks.append("line").attr("x1", from).attr("x2", to).attr("y1", 8).attr("y2", 8);
  line("50%", "50%").attr("y1", -6).attr("y2", 22).attr("stroke", "#d9dfe6");
  line(...labels.map(placeOf)).attr("stroke", "#b4bcc5").attr("stroke-width", 3);
  for (const label of labels) {
    const { colour } = currentView().groups[label];
    tracks.append("circle").attr("cx", placeOf(label)).attr("cy", 8).attr("r", 5.5).attr("fill", colour);
  }
}

d3.selectAll("#first, #second").on("change", () => {
  pair[d3.event.target.id] = Number(d3.event.target.value);
  drawComparison();
});
changes.on("change.comparison", followPick);
