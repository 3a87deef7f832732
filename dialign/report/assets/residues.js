// From columns to residues and back. An index counts a row's residues from 0; a number is what people cite.

import { data, rows, width } from "./data.js";

const BLOCK = 64;
const GAP = "-".charCodeAt(0);
const checkpoints = [];
const starts = [0];

export const isAligned = (letter) => letter >= "A" && letter <= "Z";
export const lengths = data.lengths;
lengths.forEach((length, row) => starts.push(starts[row] + length));

function residuesIn(text, start, stop) {
  let found = 0;
  for (let column = start; column < stop; column++) found += text.charCodeAt(column) !== GAP;
  return found;
}

function checkpointsOf(row) {
  if (!checkpoints[row]) {
    const before = new Int32Array(Math.floor(width / BLOCK) + 1);
    for (let block = 1; block < before.length; block++) {
      before[block] = before[block - 1] + residuesIn(rows[row], (block - 1) * BLOCK, block * BLOCK);
    }
    checkpoints[row] = before;
  }
  return checkpoints[row];
}

// The last of `size` places whose value is at most `wanted`.
function lastAtMost(size, valueAt, wanted) {
  let [low, high] = [0, size];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (valueAt(middle) <= wanted) low = middle;
    else high = middle;
  }
  return low;
}

export function residuesBefore(row, column) {
  const block = Math.floor(column / BLOCK);
  return checkpointsOf(row)[block] + residuesIn(rows[row], block * BLOCK, column);
}

export const columnOf = (row, index) => lastAtMost(width, (column) => residuesBefore(row, column), index);

// Each run is its first index, its first number, its step and its insertion code.
const runsOf = (row) => data.numbering[row] ?? [[0, 1, 1, ""]];

export function numberOf(row, index) {
  const runs = runsOf(row);
  const [first, number, step, code] = runs[lastAtMost(runs.length, (run) => runs[run][0], index)];
  return number === null ? "?" : `${number + (index - first) * step}${code}`;
}

export function indexOfNumber(row, wanted, wantedCode) {
  const runs = runsOf(row);
  for (const [run, [first, number, step, code]] of runs.entries()) {
    const index = first + (wanted - number) * step;
    const isInside = index >= first && index < (runs[run + 1]?.[0] ?? lengths[row]);
    if (number !== null && code === wantedCode && isInside) return index;
  }
  return null;
}

// The numbers of the row's first and last residues in these columns, or null if it has none there.
export function numbersWithin(row, start, stop) {
  const [first, beyond] = [residuesBefore(row, start), residuesBefore(row, stop)];
  return first < beyond ? [numberOf(row, first), numberOf(row, beyond - 1)] : null;
}

// In percent. The program writes a letter for each residue: A is 0, and each next one 2 more.
export function confidenceAt(row, column) {
  return 2 * (data.confidence.charCodeAt(starts[row] + residuesBefore(row, column)) - "A".charCodeAt(0));
}
