// The words for the cell that is pointed at, or else for the cursor's.

import { data, rows, tracks } from "./data.js";
import { byId } from "./dom.js";
import { cellInFocus } from "./geometry.js";
import { STATES } from "./header.js";
import { names } from "./names.js";
import { confidenceAt, isAligned, lengths, numberOf, residuesBefore } from "./residues.js";

const HINT = `Grey lower-case residues are not aligned. Point at a residue for its number${data.confidence ? " and confidence" : ""}, and click to pin it.`;

function residueInWords(row, column) {
  const [letter, index] = [rows[row][column], residuesBefore(row, column)];
  if (letter === "-") return index && index < lengths[row] ? `gap after ${numberOf(row, index - 1)}` : "gap";
  const words = [letter.toUpperCase() + numberOf(row, index)];
  if (data.confidence) words.push(`confidence ${confidenceAt(row, column)}%`);
  if (!isAligned(letter)) words.push("unaligned");
  return words.join(", ");
}

export function columnInWords(column) {
  const values = tracks.map(({ name, percents }) => `${name} ${(percents[column] / 100).toFixed(2)}`);
  const structure = STATES[data.states?.[column]]?.slice(0, 1) ?? [];
  return `Column ${(column + 1).toLocaleString("en")}: ${[...values, ...structure].join(", ")}`;
}

export function showReadout() {
  const { row, column } = cellInFocus();
  const residue = row !== null && column !== null ? `${residueInWords(row, column)} in ` : "";
  byId("pointer").textContent =
    row !== null ? residue + (data.headers[row] || names[row]) : column === null ? HINT : "";
  byId("column").textContent = column === null ? "" : columnInWords(column);
}
