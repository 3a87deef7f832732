// Fills in the page's text, and starts its parts.

import { drawAlignment } from "./alignment.js";
import { drawBlocks } from "./blocks.js";
import { count, data, tracks } from "./data.js";
import { byId, showKey } from "./dom.js";
import { drawDots } from "./dots.js";
import { showSelection, startExporting } from "./exporting.js";
import { startFinding } from "./finding.js";
import { startFold } from "./fold.js";
import { followScrollBars, layOut, viewer, zoomTo } from "./geometry.js";
import { STATES } from "./header.js";
import { labelsFor, names } from "./names.js";
import { drawOverview, startOverview } from "./overview.js";
import { showReadout } from "./readout.js";
import { schemes } from "./schemes.js";
import { startSelection } from "./selection.js";
import { change, listen, state } from "./state.js";
import { drawTree } from "./tree.js";

const OPTION_CHARACTERS = 40;
const RESIZE_MILLISECONDS = 150;

function fillWithRows(select, chosen) {
  if (!select.length) labelsFor(OPTION_CHARACTERS).forEach((name) => select.add(new Option(name)));
  select.selectedIndex = chosen;
}

function fillFrames() {
  byId("frames-section").hidden = !data.frames;
  for (const [sequence, ...fields] of data.frames ?? []) {
    const row = byId("frames").tBodies[0].insertRow();
    for (const field of [names[sequence], ...fields]) row.insertCell().textContent = field;
  }
  if (data.frames?.length === 0)
    byId("frames").createCaption().textContent = "Undetermined: no segment is clearly coding.";
}

function startColours() {
  const [choice, reference] = [byId("colour"), byId("reference")];
  const update = () => {
    change({ scheme: choice.value, reference: Math.max(reference.selectedIndex, 0) });
    showKey(byId("key"), schemes[state.scheme].key());
  };
  choice.replaceChildren(...Object.entries(schemes).map(([name, { title }]) => new Option(title, name)));
  choice.oninput = choice.onchange = () => {
    reference.hidden = choice.value !== "differences";
    if (!reference.hidden) fillWithRows(reference, state.cursor?.row ?? state.reference);
    update();
  };
  reference.onchange = update;
  update();
  const states = data.states ? Object.values(STATES).map(([name, , colour]) => [name, colour]) : [];
  showKey(byId("track-key"), [
    ...tracks.map(({ name, meaning, colour }) => [`${name}: ${meaning}`, colour]),
    ...states,
  ]);
}

function drawPlots() {
  drawBlocks();
  if (data.tree) drawTree(data.tree);
  drawDots();
}

function startPlots() {
  let waiting = 0;
  byId("tree-section").hidden = !data.tree;
  fillWithRows(byId("across"), 0);
  fillWithRows(byId("down"), Math.min(1, count - 1));
  byId("across").onchange = byId("down").onchange = drawDots;
  window.addEventListener("resize", () => {
    clearTimeout(waiting);
    waiting = setTimeout(drawPlots, RESIZE_MILLISECONDS);
  });
  drawPlots();
}

// An address that ends as in #colour=clustal&motif=GDSGG&go=trypsin:57 opens the page so.
function followAddress() {
  for (const [id, value] of new URLSearchParams(location.hash.slice(1))) {
    if (!["zoom", "find", "motif", "go"].includes(id) && !(id === "colour" && Object.hasOwn(schemes, value))) continue;
    byId(id).value = value;
    if (id === "go") byId("go-now").click();
    else byId(id).dispatchEvent(new Event("input"));
  }
}

fillFrames();
for (const start of [startColours, startSelection, startFinding, startExporting, startOverview]) start();
if (data.traces.length) startFold();
for (const view of [drawAlignment, drawOverview, showReadout, showSelection]) listen(view);
listen(() => (document.body.dataset.drawn = "yes"));
viewer.onscroll = followScrollBars;
byId("zoom").oninput = ({ target }) => zoomTo(Number(target.value));
new ResizeObserver(layOut).observe(viewer);
zoomTo(state.cell);
startPlots();
followAddress();
