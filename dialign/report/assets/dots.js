// The dot plot of two rows: their alignment, and the diagonals that were found between them.

import { data, rows, width } from "./data.js";
import { byId } from "./dom.js";
import { BLUE, GREY, ORANGE, label, line, surface, tickStep } from "./drawing.js";
import { isAligned, lengths, numberOf } from "./residues.js";

const [LEFT, TOP, LARGEST] = [56, 18, 520];

// Calls visit(index in a, index in b, length) for each run of aligned pairs.
function eachRun(a, b, visit) {
  for (let column = 0, i = 0, j = 0; column < width; ) {
    let length = 0;
    while (isAligned(rows[a][column + length]) && isAligned(rows[b][column + length])) length++;
    if (length) visit(i, j, length);
    i += length || Number(rows[a][column] !== "-");
    j += length || Number(rows[b][column] !== "-");
    column += length || 1;
  }
}

function ticksOf(row, scale, apart) {
  const step = tickStep(apart / scale);
  return Array.from({ length: Math.floor(lengths[row] / step) }, (_, tick) => (tick + 1) * step - 1);
}

export function drawDots() {
  const [a, b] = [byId("across").selectedIndex, byId("down").selectedIndex];
  const side = Math.min(byId("dots-section").clientWidth, LARGEST);
  const pen = surface(byId("dots"), side, side);
  const [scaleA, scaleB] = [a, b].map((row) => (side - LEFT - 20) / (lengths[row] || 1));
  const point = (i, j) => [LEFT + i * scaleA, TOP + j * scaleB];
  for (const i of ticksOf(a, scaleA, 70)) label(pen, numberOf(a, i), [point(i + 0.5, 0)[0], TOP / 2], "center", GREY);
  for (const j of ticksOf(b, scaleB, 40))
    label(pen, numberOf(b, j), [LEFT - 4, point(0, j + 0.5)[1]], "right", GREY, LEFT - 4);
  Object.assign(pen, { strokeStyle: "#999", lineCap: "round" });
  pen.strokeRect(LEFT, TOP, lengths[a] * scaleA, lengths[b] * scaleB);
  eachRun(a, b, (i, j, length) => line(pen, "#ddd", 8, point(i, j), point(i + length, j + length)));
  const listed = data.diagonals?.[`${Math.min(a, b)},${Math.max(a, b)}`] ?? [];
  for (const [accepted, [colour, thickness]] of [
    [ORANGE, 1],
    [BLUE, 3],
  ].entries()) {
    for (let at = 0; at < listed.length; at += 4) {
      const [first, second, length, isAccepted] = listed.slice(at, at + 4);
      const [i, j] = a < b ? [first, second] : [second, first];
      if (isAccepted === accepted) line(pen, colour, thickness, point(i, j), point(i + length, j + length));
    }
  }
  const without = data.diagonals ? " It has no diagonals of its own; it follows from other pairs." : "";
  const key = listed.length ? " Thick blue: accepted diagonals. Thin orange: rejected ones." : without;
  byId("dots-note").textContent = `Grey band: the alignment of this pair.${key}`;
}
