// Some rows and columns as an SVG for a paper. It is built as elements, so that names stay text.

import { rows } from "./data.js";
import { DIMMED, GREY, INK } from "./drawing.js";
import { CHARACTER, labelsFor, longestName } from "./names.js";
import { isAligned, numbersWithin } from "./residues.js";
import { colourAt, schemes } from "./schemes.js";
import { state } from "./state.js";

const SVG = "http://www.w3.org/2000/svg";
const [ACROSS, DOWN, WRAP, LONGEST_NAME] = [11, 15, 60, 60];
// XML has no way to write these.
const UNWRITABLE = /[\p{Cc}\p{Cs}\uFFFE\uFFFF]/gu;

function add(parent, tag, attributes, text = "") {
  const made = parent.appendChild(document.createElementNS(SVG, tag));
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text.replace(UNWRITABLE, "?");
  return made;
}

function addRow(svg, row, [start, stop], [left, top]) {
  const [baseline, ends] = [top + DOWN - 4, numbersWithin(row, start, stop)];
  const [grounds, letters] = [
    add(svg, "g", { "shape-rendering": "crispEdges" }),
    add(svg, "g", { "text-anchor": "middle" }),
  ];
  for (let column = start; column < stop; column++) {
    const [x, fill, letter] = [left + (column - start) * ACROSS, colourAt(row, column), rows[row][column]];
    if (fill) add(grounds, "rect", { x, y: top, width: ACROSS, height: DOWN, fill });
    add(letters, "text", { x: x + ACROSS / 2, y: baseline, fill: isAligned(letter) ? INK : DIMMED }, letter);
  }
  if (!ends) return;
  add(svg, "text", { x: left - 5, y: baseline, fill: GREY, "text-anchor": "end" }, ends[0]);
  add(svg, "text", { x: left + (stop - start) * ACROSS + 5, y: baseline, fill: GREY }, ends[1]);
}

// Returns the height that the figure has with it.
function addKey(svg, top, room) {
  let [x, y] = [4, top];
  for (const [text, fill] of schemes[state.scheme].key()) {
    const size = text.length * CHARACTER + 30;
    if (x > 4 && x + size > room) [x, y] = [4, y + DOWN + 3];
    add(svg, "rect", { x, y, width: 12, height: 12, fill, stroke: "#999", "stroke-width": 0.5 });
    add(svg, "text", { x: x + 16, y: y + 10 }, text);
    x += size;
  }
  return y + DOWN + 4;
}

export function figureOf(chosen, [start, stop]) {
  const labels = labelsFor(Math.min(Math.max(longestName, 14), LONGEST_NAME));
  const widest = (texts) => texts.reduce((most, text) => Math.max(most, text.length), 0) * CHARACTER + 12;
  const numbers = widest(chosen.flatMap((row) => numbersWithin(row, start, stop) ?? []));
  const left = widest(chosen.map((row) => labels[row])) + numbers;
  const keyRoom = widest(schemes[state.scheme].key().map(([text]) => text)) + 20;
  const across = Math.ceil(Math.max(left + Math.min(stop - start, WRAP) * ACROSS + numbers, keyRoom));
  const svg = document.createElementNS(SVG, "svg");
  let top = 4;
  for (let first = start; first < stop; first += WRAP, top += DOWN) {
    for (const row of chosen) {
      add(svg, "text", { x: 4, y: top + DOWN - 4 }, labels[row]);
      addRow(svg, row, [first, Math.min(first + WRAP, stop)], [left, top]);
      top += DOWN;
    }
  }
  const down = addKey(svg, top, across);
  const attributes = { width: across, height: down, viewBox: `0 0 ${across} ${down}`, "font-size": 12 };
  for (const [name, value] of Object.entries(attributes)) svg.setAttribute(name, value);
  svg.setAttribute("font-family", "'DejaVu Sans Mono', Menlo, Consolas, monospace");
  return `<?xml version="1.0" encoding="UTF-8"?>\n${new XMLSerializer().serializeToString(svg)}\n`;
}
