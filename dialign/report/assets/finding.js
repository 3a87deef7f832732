// The boxes that find names and motifs, and the one that goes to a place.

import { data, rows, width } from "./data.js";
import { byId, showStatus } from "./dom.js";
import { viewer } from "./geometry.js";
import { MOST_HITS, findMotif } from "./motifs.js";
import { names, rowsNamed } from "./names.js";
import { columnOf, indexOfNumber, numbersWithin } from "./residues.js";
import { pin } from "./selection.js";
import { change, state } from "./state.js";

// `find` lists the hits of a text, and `visit` goes to one and may say more of it.
function searchBox(id, find, visit) {
  const [input, status] = [byId(id), byId(`${id}-status`)];
  let [hits, current] = [[], 0];

  function step(by) {
    if (!hits.length) return;
    current = (current + by + hits.length) % hits.length;
    const total = hits.length.toLocaleString("en") + (hits.length === MOST_HITS ? " or more" : "");
    showStatus(status, `${current + 1} of ${total}${visit(hits[current]) ?? ""}`);
  }

  input.oninput = () => {
    try {
      [hits, current] = [find(input.value.trim()), 0];
      showStatus(status, input.value.trim() && "none");
      step(0);
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
      hits = find("");
      showStatus(status, error.message, true);
    }
  };
  input.onkeydown = ({ key, shiftKey }) => {
    if (key === "Enter") step(shiftKey ? -1 : 1);
  };
  byId(`${id}-back`).onclick = () => step(-1);
  byId(`${id}-on`).onclick = () => step(1);
}

function findNames(text) {
  const found = text ? rowsNamed(text) : [];
  change({ foundRows: new Set(found) });
  return found;
}

function findMotifs(text) {
  const [found, hits] = [text ? findMotif(text) : [], new Map()];
  for (const hit of found) {
    if (!hits.has(hit.row)) hits.set(hit.row, []);
    hits.get(hit.row).push(hit);
  }
  change({ hits });
  return found;
}

function visitMotif({ row, start, stop, isTurned }) {
  pin({ row, column: columnOf(row, stop - 1) });
  pin({ row, column: columnOf(row, start) });
  return `, in ${state.hits.size} of the rows${isTurned ? "; this one is on the other strand" : ""}`;
}

function rowFor(name) {
  if (!name) return state.cursor?.row ?? state.top;
  const found = data.names.includes(name) ? [data.names.indexOf(name)] : rowsNamed(name);
  if (found.length !== 1)
    throw new RangeError(`${found.length ? `${found.length} rows have` : "no row has"} ${name} in the name`);
  return found[0];
}

// Text such as 120 is a column. trypsin:57 is a residue of that row, and H57 or :57 one of the cursor's row.
function cellFor(text) {
  const [, name, letter, digits, code] = /^(?:(.*?)\s*[:\s]\s*)?([a-z]?)(-?[\d,]+)([a-z]?)$/i.exec(text) ?? [];
  if (!digits) throw new RangeError("give a column such as 120, or a residue such as NAME:57");
  const [number, row] = [Number(digits.replaceAll(",", "")), rowFor(name)];
  if (name === undefined && !letter && !code) {
    if (number < 1 || number > width) throw new RangeError(`the columns run from 1 to ${width.toLocaleString("en")}`);
    return { row, column: number - 1 };
  }
  const index = indexOfNumber(row, number, code.toUpperCase());
  if (index === null) {
    const ends = numbersWithin(row, 0, width);
    throw new RangeError(
      `${names[row]} shows no residue ${digits}${code}${ends ? `; it runs from ${ends.join(" to ")}` : ""}`,
    );
  }
  const column = columnOf(row, index);
  const own = rows[row][column].toUpperCase();
  if (letter && letter.toUpperCase() !== own) throw new RangeError(`${names[row]} has ${own} at ${digits}${code}`);
  return { row, column };
}

function goTo() {
  const [text, status] = [byId("go").value.trim(), byId("go-status")];
  showStatus(status, "");
  if (!text) return;
  try {
    pin(cellFor(text));
    viewer.focus({ preventScroll: true });
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    showStatus(status, error.message, true);
  }
}

export function startFinding() {
  searchBox("find", findNames, (row) => pin({ row, column: state.cursor?.column ?? state.left }));
  searchBox("motif", findMotifs, visitMotif);
  byId("go").onkeydown = ({ key }) => {
    if (key === "Enter") goTo();
  };
  byId("go-now").onclick = goTo;
}
