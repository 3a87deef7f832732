// Where each cell of the alignment lies in the viewer, and scrolling and zooming.

import { count, data, tracks, width } from "./data.js";
import { byId, clamp } from "./dom.js";
import { CHARACTER, longestName } from "./names.js";
import { change, state } from "./state.js";

export const viewer = byId("viewer");
export const RULER = 18;
export const TRACK = 26;
export const LINE = 18;
export const HEADER = RULER + TRACK * tracks.length + LINE * (data.states ? 2 : 1) + 2;
const NAME_CHARACTERS = [14, 36];
const NAMES_SHARE = 0.3;
// Browsers cannot scroll much further than this, so a longer alignment moves faster than its scroll bar.
const MOST_EXTENT = 8e6;
let ownScroll = [0, 0];

export const nameCharacters = () =>
  clamp(Math.min(longestName, Math.floor((NAMES_SHARE * viewer.clientWidth) / CHARACTER)), ...NAME_CHARACTERS);
export const margin = () => Math.ceil(nameCharacters() * CHARACTER) + 14;
export const cellHeight = () => Math.ceil(state.cell * 1.25);

// How many whole columns and rows fit.
export const columnsFitting = () => Math.max(Math.floor((viewer.clientWidth - margin()) / state.cell), 1);
export const rowsFitting = () => Math.max(Math.floor((viewer.clientHeight - HEADER) / cellHeight()), 1);

export function inView() {
  const { left, top, cell } = state;
  const [start, down] = [margin(), cellHeight()];
  return {
    ...{ left, top, across: cell, down },
    right: Math.min(left + columnsFitting() + 1, width),
    bottom: Math.min(top + rowsFitting() + 1, count),
    x: (column) => start + (column - left) * cell,
    y: (row) => HEADER + (row - top) * down,
  };
}

// The row is null over the tracks, and the column over the names.
export function cellAt([x, y]) {
  const row = state.top + Math.floor((y - HEADER) / cellHeight());
  const column = state.left + Math.floor((x - margin()) / state.cell);
  return { row: y < HEADER || row >= count ? null : row, column: x < margin() || column >= width ? null : column };
}

// The cell that the readout and the 3D view both speak of.
export const cellInFocus = () => (state.pointer ? cellAt(state.pointer) : state.cursor) ?? { row: null, column: null };

const lastStarts = () => [Math.max(width - columnsFitting(), 0), Math.max(count - rowsFitting(), 0)];
const scrollRanges = () => [viewer.scrollWidth - viewer.clientWidth, viewer.scrollHeight - viewer.clientHeight];

export function moveTo(left, top) {
  const [lasts, ranges] = [lastStarts(), scrollRanges()];
  const starts = [left, top].map((start, axis) => clamp(Math.round(start), 0, lasts[axis]));
  viewer.scrollTo(...starts.map((start, axis) => (start / (lasts[axis] || 1)) * ranges[axis]));
  ownScroll = [viewer.scrollLeft, viewer.scrollTop];
  change({ left: starts[0], top: starts[1] });
}

export function followScrollBars() {
  const [lasts, ranges, now] = [lastStarts(), scrollRanges(), [viewer.scrollLeft, viewer.scrollTop]];
  const [left, top] = [state.left, state.top].map((start, axis) =>
    now[axis] === ownScroll[axis] ? start : Math.round(clamp(now[axis] / (ranges[axis] || 1), 0, 1) * lasts[axis]),
  );
  ownScroll = now;
  change({ left, top });
}

export function layOut() {
  const sizes = { width: margin() + (width + 1) * state.cell, height: HEADER + (count + 1) * cellHeight() };
  for (const [side, size] of Object.entries(sizes)) byId("extent").style[side] = `${Math.min(size, MOST_EXTENT)}px`;
  moveTo(state.left, state.top);
}

export const centreOn = ({ row, column }) => moveTo(column - columnsFitting() / 2, row - rowsFitting() / 2);

export function reveal({ row, column }) {
  moveTo(clamp(state.left, column + 1 - columnsFitting(), column), clamp(state.top, row + 1 - rowsFitting(), row));
}

let zoomed = null;

// The cursor stays where it is if it is in view, and otherwise the middle does.
function fixedPoint() {
  const { cursor, left, top } = state;
  // Steps of one zoom keep to one point, or rounding and the edges would make it drift.
  if (zoomed?.left === left && zoomed.top === top && zoomed.cursor === cursor) return zoomed.point;
  const shares = cursor && [(cursor.column - left) / columnsFitting(), (cursor.row - top) / rowsFitting()];
  if (shares?.every((share) => share >= 0 && share < 1)) return { ...cursor, shares };
  const [columns, rows] = [Math.min(columnsFitting(), width), Math.min(rowsFitting(), count)];
  return { column: left + columns / 2, row: top + rows / 2, shares: [0.5, 0.5] };
}

export function zoomTo(cell) {
  const point = fixedPoint();
  byId("zoom").value = cell;
  state.cell = Number(byId("zoom").value);
  layOut();
  moveTo(
    point.column - Math.floor(point.shares[0] * columnsFitting()),
    point.row - Math.floor(point.shares[1] * rowsFitting()),
  );
  zoomed = { left: state.left, top: state.top, cursor: state.cursor, point };
}
