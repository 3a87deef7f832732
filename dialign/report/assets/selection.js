// The cursor and the selection, by the mouse and by the keyboard.

import { count, width } from "./data.js";
import { byId, clamp } from "./dom.js";
import { pointIn } from "./drawing.js";
import {
  HEADER,
  cellAt,
  cellHeight,
  centreOn,
  columnsFitting,
  inView,
  margin,
  reveal,
  rowsFitting,
  viewer,
  zoomTo,
} from "./geometry.js";
import { change, state } from "./state.js";

const NOTHING = { selectedRows: null, selectedColumns: null };
let anchor = null; // the cell from which a selection grows

const between = (a, b) => Array.from({ length: Math.abs(a - b) + 1 }, (_, step) => Math.min(a, b) + step);
const inside = ({ row, column }) => ({ row: clamp(row, 0, count - 1), column: clamp(column, 0, width - 1) });

export const selectedRows = () =>
  state.selectedRows ? [...state.selectedRows].sort((a, b) => a - b) : between(0, count - 1);
export const selectedColumns = () => state.selectedColumns ?? [0, width];

export function pin(cell) {
  const { left, right, top, bottom } = inView();
  anchor = cell;
  change({ cursor: cell, pointer: null });
  if (cell.column < left || cell.column >= right || cell.row < top || cell.row >= bottom) centreOn(cell);
  else reveal(cell);
}

// `part` is where the selection began: in the "cells", the "names" or the "header".
function stretchTo(cell, part) {
  anchor ??= cell;
  if (part !== "header") change({ selectedRows: new Set(between(anchor.row, cell.row)) });
  if (part !== "names")
    change({ selectedColumns: [Math.min(anchor.column, cell.column), Math.max(anchor.column, cell.column) + 1] });
  change({ cursor: cell });
}

function toggleRow(row) {
  const rows = new Set(state.selectedRows);
  if (!rows.delete(row)) rows.add(row);
  change({ selectedRows: rows.size ? rows : null });
}

// A drag may leave the viewer, which then scrolls.
function nearestCell([x, y], part) {
  return inside({
    row: part === "header" ? state.top : state.top + Math.floor((y - HEADER) / cellHeight()),
    column: part === "names" ? state.left : state.left + Math.floor((x - margin()) / state.cell),
  });
}

function press(canvas, event) {
  const point = pointIn(canvas, event);
  const { row, column } = cellAt(point);
  const part = column === null ? "names" : row === null ? "header" : "cells";
  if (row === null && column === null) return change({ ...NOTHING, cursor: null });
  const cell = nearestCell(point, part);
  if (!event.shiftKey) anchor = cell;
  if (part === "names" && (event.ctrlKey || event.metaKey)) toggleRow(row);
  else if (part === "cells" && !event.shiftKey) change({ ...NOTHING, cursor: cell });
  else stretchTo(cell, part);
  return { part, cell };
}

function followPointer(canvas) {
  let drag = null;
  canvas.onpointerdown = (event) => {
    if (event.button !== 0) return;
    drag = press(canvas, event);
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    const pointer = pointIn(canvas, event);
    change({ pointer });
    if (!drag || event.pointerType === "touch") return;
    const cell = nearestCell(pointer, drag.part);
    if (cell.row === drag.cell.row && cell.column === drag.cell.column) return;
    drag.cell = cell;
    stretchTo(cell, drag.part);
    reveal(cell);
  };
  canvas.onpointerup = canvas.onpointercancel = () => (drag = null);
  canvas.onpointerleave = () => change({ pointer: null });
}

function stepFor(key) {
  const steps = {
    ArrowLeft: [0, -1],
    ArrowRight: [0, 1],
    ArrowUp: [-1, 0],
    ArrowDown: [1, 0],
    Home: [0, -width],
    End: [0, width],
  };
  return { ...steps, PageUp: [-rowsFitting(), 0], PageDown: [rowsFitting(), 0] }[key];
}

function moveCursor([down, across], { shiftKey, ctrlKey, metaKey }) {
  const { row, column } = state.cursor ?? { row: state.top - down, column: state.left - across };
  const isFar = (ctrlKey || metaKey) && state.cursor;
  const cell = inside({
    row: row + down * (isFar ? rowsFitting() : 1),
    column: column + across * (isFar ? columnsFitting() : 1),
  });
  if (shiftKey) stretchTo(cell, "cells");
  else anchor = cell;
  change({ cursor: cell, pointer: null });
  reveal(cell);
}

function onKey(event) {
  const [step, isCommand] = [stepFor(event.key), event.ctrlKey || event.metaKey];
  const zoom = { "+": 1, "=": 1, "-": -1 }[event.key];
  if (event.altKey) return;
  if (step) moveCursor(step, event);
  else if (zoom && !isCommand) zoomTo(state.cell + zoom);
  else if (event.key === " " && state.cursor) toggleRow(state.cursor.row);
  else if (event.key === "Escape") change(state.selectedRows || state.selectedColumns ? NOTHING : { cursor: null });
  else if (event.key === "a" && isCommand)
    change({ selectedRows: new Set(between(0, count - 1)), selectedColumns: [0, width] });
  else return;
  event.preventDefault();
}

export function startSelection() {
  followPointer(byId("residues"));
  viewer.onkeydown = onKey;
  byId("clear").onclick = () => change(NOTHING);
}
