// What stands over the columns: the ruler, the tracks, the secondary structure and the consensus.

import { data, tracks } from "./data.js";
import { BLUE, DIMMED, GREY, INK, LABEL, MONOSPACE, ORANGE, label, line, tickStep } from "./drawing.js";
import { HEADER, LINE, RULER, TRACK } from "./geometry.js";

export const LEGIBLE = 8;
// For each secondary structure: its name, and the height and colour of its bar.
export const STATES = { H: ["helix", 12, ORANGE], E: ["strand", 7, BLUE], "-": ["coil", 1, DIMMED] };

function drawRuler(pen, { left, right, across, x }) {
  const step = tickStep(70 / across);
  for (let number = (Math.floor(left / step) + 1) * step; number <= right; number += step) {
    label(pen, number.toLocaleString("en"), [x(number - 0.5), RULER / 2 + 1], "center", GREY);
  }
}

function drawTrack(pen, { left, right, across, x }, { name, percents, colour }, base) {
  const height = TRACK - 5;
  label(pen, name, [x(left) - 20, base - height / 2], "right", colour);
  for (let column = left; column < right; column++) {
    pen.fillRect(x(column), base, across - (across > 4), (-height * percents[column]) / 100);
  }
  pen.font = "9px system-ui, sans-serif";
  label(pen, "1", [x(left) - 6, base - height + 3], "right", GREY);
  label(pen, "0", [x(left) - 6, base - 3], "right", GREY);
  line(pen, "#bbb", 1, [x(left) - 3.5, base - height], [x(left) - 3.5, base + 0.5], [x(right), base + 0.5]);
  pen.font = LABEL;
}

function drawStates(pen, { left, right, across, x }, middle) {
  label(pen, "structure", [x(left) - 20, middle], "right", GREY);
  for (let column = left; column < right; column++) {
    const [, height, colour] = STATES[data.states[column]] ?? ["", 0, INK];
    pen.fillStyle = colour;
    pen.fillRect(x(column), middle - height / 2, across, height);
  }
}

function drawConsensus(pen, { left, right, across, x }, middle) {
  if (across < LEGIBLE) return;
  label(pen, "consensus", [x(left) - 20, middle], "right", GREY);
  pen.font = `bold ${Math.min(across, LINE - 3)}px ${MONOSPACE}`;
  for (let column = left; column < right; column++)
    label(pen, data.consensus[column], [x(column + 0.5), middle], "center");
}

export function drawHeader(pen, view) {
  drawRuler(pen, view);
  tracks.forEach((track, index) => drawTrack(pen, view, track, RULER + (index + 1) * TRACK - 2));
  if (data.states) drawStates(pen, view, HEADER - 1.5 * LINE - 2);
  drawConsensus(pen, view, HEADER - LINE / 2 - 1);
}
