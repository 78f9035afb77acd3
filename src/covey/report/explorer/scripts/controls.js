// Switch between the views, and pick a group. The page already holds every view, with all but one hidden.

function togglePick(label) {
  update({ group: state.group === label ? null : label });
}

function drawControls() {
  const view = currentView();
  const labels = [...d3.range(view.nShown), ...(view.hasNoise ? [NOISE] : [])];
  // The map may pick a group that is too small to be described.
  if (state.group !== null && !labels.includes(state.group)) labels.push(state.group);
  d3.select("#view").property("value", state.view);
  replaceAll(d3.select("#group"), "option", [null, ...labels])
    .attr("value", label => label ?? "")
    .property("selected", label => label === state.group)
    .text(label => (label === null ? "All groups" : titleAndName(label)));
  for (const part of document.querySelectorAll("[data-view]")) {
    part.toggleAttribute("hidden", Number(part.dataset.view) !== state.view);
  }
  for (const part of document.querySelectorAll("[data-group]")) {
    part.classList.toggle("picked", Number(part.dataset.group) === state.group);
  }
  for (const button of document.querySelectorAll("[data-pick]")) {
    button.setAttribute("aria-pressed", Number(button.dataset.pick) === state.group);
  }
}

show(d3.selectAll("[data-scripted]"), true);
d3.select("#view").on("change", () => update({ view: Number(d3.event.target.value), group: null, onlyOutliers: false }));
d3.select("#group").on("change", () => {
  const { value } = d3.event.target;
  update({ group: value === "" ? null : Number(value) });
});
d3.selectAll("[data-pick]")
  .property("disabled", false)
  .on("click", () => togglePick(Number(d3.event.currentTarget.dataset.pick)));
changes.on("change.controls", drawControls);
