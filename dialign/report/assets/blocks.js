// Each sequence at its own length, with its aligned stretches in the colours of their columns.

import { count, rows, width } from "./data.js";
import { byId, clamp, counted } from "./dom.js";
import { GREY, label, line, pointIn, ramp, surface, tickStep } from "./drawing.js";
import { margin, nameCharacters, viewer } from "./geometry.js";
import { NAME_FONT, labelsFor } from "./names.js";
import { columnOf, isAligned, lengths, numberOf } from "./residues.js";
import { pin } from "./selection.js";

const SHADES = Array.from({ length: 121 }, (_, step) => ramp(step / 120));
const [TOP, NUMBERS] = [20, 50];
const [MOST_LABELLED, MOST_ROWS] = [150, 250];

// The shades are spread over the aligned columns only, so that islands far apart in the sequences still differ.
function shadesOfColumns() {
  let total = 0;
  const ranks = Int32Array.from(
    { length: width },
    (_, column) => (total += rows.some((text) => isAligned(text[column]))),
  );
  return ranks.map((rank) => Math.round((rank / (total || 1)) * (SHADES.length - 1)));
}

// Calls visit(index, length, shade) for each run of a row's aligned residues that has one shade.
function eachRun(text, shades, visit) {
  for (let column = 0, index = 0; column < width; ) {
    let length = 0;
    while (isAligned(text[column + length]) && shades[column + length] === shades[column]) length++;
    if (length) visit(index, length, SHADES[shades[column]]);
    index += length || Number(text[column] !== "-");
    column += length || 1;
  }
}

export function drawBlocks() {
  const [canvas, labels, shades] = [byId("blocks"), labelsFor(nameCharacters()), shadesOfColumns()];
  const [hasLabels, every] = [count <= MOST_LABELLED, Math.ceil(count / MOST_ROWS)];
  const [across, down, left] = [
    canvas.parentElement.clientWidth,
    hasLabels ? 18 : 3,
    hasLabels ? margin() + NUMBERS : 0,
  ];
  const scale = Math.max(across - left - NUMBERS, 1) / lengths.reduce((most, one) => Math.max(most, one), 1);
  const [pen, step] = [surface(canvas, across, Math.ceil(count / every) * down + TOP), tickStep(40 / scale)];
  line(pen, GREY, 2, [left, TOP / 2], [left + step * scale, TOP / 2]);
  label(
    pen,
    counted(step, "residue") + (every > 1 ? `; one row in ${every}` : ""),
    [left + step * scale + 6, TOP / 2],
    "left",
    GREY,
  );
  pen.font = NAME_FONT;
  for (let row = 0; row < count; row += every) {
    const [y, right] = [TOP + (row / every + 0.5) * down, left + lengths[row] * scale];
    if (hasLabels) label(pen, labels[row], [6, y]);
    if (hasLabels && lengths[row]) {
      label(pen, numberOf(row, 0), [left - 4, y], "right", GREY, NUMBERS - 4);
      label(pen, numberOf(row, lengths[row] - 1), [right + 4, y], "left", GREY, NUMBERS - 4);
    }
    line(pen, "#bbb", 1, [left, y], [right, y]);
    eachRun(rows[row], shades, (index, length, shade) => {
      pen.fillStyle = shade;
      pen.fillRect(left + index * scale, y - down / 3, length * scale + 0.7, (2 * down) / 3);
    });
  }
  canvas.onclick = (event) => {
    const [x, y] = pointIn(canvas, event);
    const row = clamp(Math.floor((y - TOP) / down) * every, 0, count - 1);
    pin({ row, column: columnOf(row, clamp(Math.floor((x - left) / scale), 0, lengths[row] - 1)) });
    viewer.scrollIntoView({ block: "center" });
  };
}
