// Taking the selection away, or all of the alignment if nothing is selected.

import { count, data, rows, width } from "./data.js";
import { byId, counted, showStatus } from "./dom.js";
import { figureOf } from "./figure.js";
import { viewer } from "./geometry.js";
import { numbersWithin } from "./residues.js";
import { selectedColumns, selectedRows } from "./selection.js";
import { state } from "./state.js";

const MOST_FIGURE_CELLS = 100000;
const LINE = 60;
const RANGE_IN_NAME = /([/:])c?[\d,]+-[\d,]+(?:\([-+.]?\)|\/rc)?$/;
const rangedRows = new Set(data.rangedRows);

// A range in a name, as in s/23-110, is cut with its row.
function headerOf(row, start, stop) {
  const [name, ends] = [data.names[row], numbersWithin(row, start, stop)];
  if (!rangedRows.has(row) || !ends || stop - start === width) return data.headers[row];
  return data.headers[row].replace(name, () => name.replace(RANGE_IN_NAME, (_, mark) => mark + ends.join("-")));
}

function fasta() {
  const [start, stop] = selectedColumns();
  const lines = selectedRows().flatMap((row) => [
    `>${headerOf(row, start, stop)}`,
    ...rows[row].slice(start, stop).match(new RegExp(`.{1,${LINE}}`, "g")),
  ]);
  return `${lines.join("\n")}\n`;
}

function save(text, type, extension) {
  const stem = document.title
    .replace(/\.\w+$/, "")
    .replace(/[^\p{L}\p{N}_-]+/gu, "_")
    .slice(0, 60);
  const href = URL.createObjectURL(new Blob([text], { type }));
  Object.assign(document.createElement("a"), { href, download: `${stem}_selection.${extension}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

function saveFigure() {
  const [chosen, [start, stop]] = [selectedRows(), selectedColumns()];
  if (chosen.length * (stop - start) <= MOST_FIGURE_CELLS)
    save(figureOf(chosen, [start, stop]), "image/svg+xml", "svg");
  else
    showStatus(
      byId("export-status"),
      `a figure holds up to ${counted(MOST_FIGURE_CELLS, "cell")}; select a part`,
      true,
    );
}

function copy(event) {
  if (document.activeElement !== viewer) return;
  event.clipboardData.setData("text/plain", fasta());
  event.preventDefault();
  showStatus(byId("export-status"), "copied");
}

export function showSelection() {
  const [start, stop] = selectedColumns();
  const isAll = !state.selectedRows && !state.selectedColumns;
  const part = `${counted(state.selectedRows?.size ?? count, "row")}, columns ${start + 1} to ${stop}`;
  const text = isAll ? "Drag over residues, names or the ruler to select. All of it:" : `Selected: ${part}`;
  if (byId("selection").textContent !== text) showStatus(byId("export-status"), "");
  byId("selection").textContent = text;
  byId("clear").hidden = isAll;
}

export function startExporting() {
  byId("save-fasta").onclick = () => save(fasta(), "text/plain", "afa");
  byId("save-svg").onclick = saveFigure;
  document.addEventListener("copy", copy);
  byId("copy").onclick = () => {
    viewer.focus({ preventScroll: true });
    document.execCommand("copy");
  };
}
