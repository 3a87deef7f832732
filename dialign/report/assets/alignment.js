// The alignment. Only the cells in view are drawn, so its size does not matter.

import { rows } from "./data.js";
import { byId } from "./dom.js";
import { BLUE, DIMMED, INK, MONOSPACE, label, surface } from "./drawing.js";
import { HEADER, inView, nameCharacters, viewer } from "./geometry.js";
import { LEGIBLE, drawHeader } from "./header.js";
import { NAME_FONT, labelsFor } from "./names.js";
import { columnOf, isAligned, residuesBefore } from "./residues.js";
import { colourAt } from "./schemes.js";
import { state } from "./state.js";

const FOUND = "#ffe680";
const VEIL = "rgba(255, 255, 255, 0.62)";

function drawNames(pen, { left, top, bottom, down, x, y }) {
  const labels = labelsFor(nameCharacters());
  pen.font = NAME_FONT;
  for (let row = top; row < bottom; row++) {
    const isSelected = state.selectedRows?.has(row);
    if (isSelected || state.foundRows.has(row)) {
      pen.fillStyle = isSelected ? BLUE : FOUND;
      pen.fillRect(0, y(row), x(left) - 4, down);
    }
    const place = [6, y(row + 0.5) + 1];
    if (down >= 10) label(pen, labels[row], place, "left", isSelected ? "#fff" : INK, x(left) - 12);
    else if (row === state.cursor?.row) label(pen, labels[row], place, "left", INK, x(left) - 12);
  }
}

// Neighbours of one colour are filled at once.
function drawGrounds(pen, { left, right, across, down, x, y }, row) {
  const unaligned = across < LEGIBLE ? "#e4e4e4" : null;
  const groundAt = (column) => colourAt(row, column) ?? (rows[row][column] === "-" ? null : unaligned);
  for (let column = left, start = left, ground = groundAt(left); column < right; ) {
    const next = ++column < right ? groundAt(column) : null;
    if (next === ground) continue;
    if (ground) {
      pen.fillStyle = ground;
      pen.fillRect(x(start), y(row), (column - start) * across, down);
    }
    [start, ground] = [column, next];
  }
}

function drawLetters(pen, { left, right, top, bottom, across, x, y }) {
  Object.assign(pen, { font: `${across}px ${MONOSPACE}`, textAlign: "center" });
  const inkOf = (letter) => (isAligned(letter) ? INK : letter === "-" ? "#ccc" : DIMMED);
  let ink = null;
  for (let row = top; row < bottom; row++) {
    for (let column = left; column < right; column++) {
      const letter = rows[row][column];
      if (inkOf(letter) !== ink) pen.fillStyle = ink = inkOf(letter);
      pen.fillText(letter, x(column + 0.5), y(row + 0.5) + 1);
    }
  }
}

function drawHits(pen, { left, right, across, down, x, y }, row) {
  if (!state.hits.has(row)) return;
  const [first, beyond] = [residuesBefore(row, left), residuesBefore(row, right)];
  Object.assign(pen, { strokeStyle: INK, lineWidth: 1.5 });
  for (const { start, stop } of state.hits.get(row).filter((hit) => hit.stop > first && hit.start < beyond)) {
    const [from, to] = [Math.max(columnOf(row, start), left), columnOf(row, stop - 1) + 1];
    pen.strokeRect(x(from) + 0.5, y(row) + 0.5, (to - from) * across - 1, down - 1);
  }
}

// What is not selected fades.
function drawSelection(pen, { left, right, top, bottom, down, x, y }) {
  const [start, stop] = (state.selectedColumns ?? [left, right]).map((column) => Math.max(column, left));
  pen.fillStyle = VEIL;
  for (let row = top; row < bottom; row++) {
    const isSelected = state.selectedRows?.has(row) ?? true;
    for (const [from, to] of isSelected
      ? [
          [left, start],
          [stop, right],
        ]
      : [[left, right]]) {
      if (to > from) pen.fillRect(x(from), y(row), x(to) - x(from), down);
    }
  }
  pen.fillStyle = BLUE;
  if (state.selectedColumns) pen.fillRect(x(start), HEADER - 3, x(stop) - x(start), 3);
}

function drawCursor(pen, { left, top, across, down, x, y }, { row, column }) {
  if (column < left) return;
  pen.fillStyle = "rgba(0, 68, 136, 0.18)";
  pen.fillRect(x(column), 0, across, HEADER);
  if (row < top) return;
  for (const [colour, thickness] of [
    ["#fff", 5],
    [INK, 2.5],
  ]) {
    Object.assign(pen, { strokeStyle: colour, lineWidth: thickness });
    pen.strokeRect(x(column) - 1, y(row) - 1, across + 2, down + 2);
  }
}

let drawn = [];

export function drawAlignment() {
  // Moving the pointer changes nothing here.
  const wanted = [viewer.clientWidth, viewer.clientHeight, ...Object.values({ ...state, pointer: null })];
  if (wanted.every((value, at) => value === drawn[at])) return;
  drawn = wanted;
  const view = inView();
  const pen = surface(byId("residues"), viewer.clientWidth, viewer.clientHeight);
  drawHeader(pen, view);
  drawNames(pen, view);
  for (let row = view.top; row < view.bottom; row++) drawGrounds(pen, view, row);
  if (view.across >= LEGIBLE) drawLetters(pen, view);
  drawSelection(pen, view);
  for (let row = view.top; row < view.bottom; row++) drawHits(pen, view, row);
  if (state.cursor) drawCursor(pen, view, state.cursor);
}
