// Labels that tell the rows apart, however long their names are.

import { count, data } from "./data.js";
import { MONOSPACE } from "./drawing.js";

export const NAME_FONT = `12px ${MONOSPACE}`;
export const CHARACTER = 7.25;
const LEAD = 3;
const known = new Map();

function repeated(texts) {
  const [seen, again] = [new Set(), new Set()];
  for (const text of texts) (seen.has(text) ? again : seen).add(text);
  return again;
}

const ambiguous = repeated(data.names);
export const names = data.names.map((name, row) => (ambiguous.has(name) ? data.headers[row] : name));
export const longestName = names.reduce((most, name) => Math.max(most, name.length), 0);

function commonStart(first, second = "") {
  let size = 0;
  while (size < first.length && first[size] === second[size]) size++;
  return size;
}

// The place at which each name first differs from all the others.
function partings() {
  const order = names.map((_, row) => row).sort((a, b) => (names[a] < names[b] ? -1 : 1));
  const found = new Int32Array(count);
  order.forEach((row, place) => {
    found[row] = Math.max(...[place - 1, place + 1].map((other) => commonStart(names[row], names[order[other]])));
  });
  return found;
}

const cut = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

function shortened(name, parting, most) {
  if (name.length <= most || parting < most - LEAD) return cut(name, most);
  const head = Math.floor(most / 3);
  const start = Math.max(Math.min(parting - LEAD, name.length - (most - head - 1)), head);
  return cut(`${name.slice(0, head)}…${name.slice(start)}`, most);
}

// For so many characters. Labels that would still be equal get the number of their row.
export function labelsFor(most) {
  if (!known.has(most)) {
    const parting = partings();
    const labels = names.map((name, row) => shortened(name, parting[row], most));
    const equal = repeated(labels);
    const numbered = (text, row) => `${cut(text, most - ` #${row + 1}`.length)} #${row + 1}`;
    known.set(
      most,
      labels.map((text, row) => (equal.has(text) ? numbered(text, row) : text)),
    );
  }
  return known.get(most);
}

export function rowsNamed(part) {
  const wanted = part.toLowerCase();
  return data.headers.flatMap((header, row) => (header.toLowerCase().includes(wanted) ? [row] : []));
}
