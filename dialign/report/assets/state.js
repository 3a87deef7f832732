// What the reader has chosen. Views listen, and are drawn at most once a frame.

export const state = {
  left: 0, // the first column and row in view
  top: 0,
  cell: 13, // its width in pixels
  pointer: null, // [x, y] over the alignment
  cursor: null, // { row, column }
  selectedRows: null, // a Set, or null for all
  selectedColumns: null, // [start, stop], or null for all
  scheme: "residues",
  reference: 0,
  foundRows: new Set(),
  hits: new Map(), // of a motif, by row
};

const listeners = [];
let isDue = false;

export const listen = (listener) => listeners.push(listener);

export function change(values = {}) {
  Object.assign(state, values);
  if (isDue) return;
  isDue = true;
  requestAnimationFrame(() => {
    isDue = false;
    for (const listener of listeners) listener();
  });
}
