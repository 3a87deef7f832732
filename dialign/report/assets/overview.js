// The whole alignment in one strip, with a frame round what is in view. A click or a drag goes there.

import { count, data, rows, width } from "./data.js";
import { byId, clamp, showKey } from "./dom.js";
import { INK, channels, pointIn, surface } from "./drawing.js";
import { centreOn, inView } from "./geometry.js";
import { columnOf, isAligned } from "./residues.js";
import { state } from "./state.js";

const KINDS = [
  ["as the consensus", "#6fa3da"],
  ["different", "#f4a24c"],
  ["not aligned", "#bbbbbb"],
  ["gap", "#ffffff"],
];
const COLOURS = KINDS.map(([, colour]) => channels(colour));
const [MOST_ACROSS, MOST_DOWN] = [1500, 80];
// About so many cells are looked at, however many there are.
const SAMPLED = 300000;
const MOST_TICKS = 2000;
const canvas = byId("overview");
const down = clamp(count * 6, 24, MOST_DOWN);
let picture = null;

function kindAt(row, column) {
  const letter = rows[row][column];
  return isAligned(letter) ? Number(letter !== data.consensus[column]) : letter === "-" ? 3 : 2;
}

// Each pixel is the mean of some cells, evenly spread over those that it stands for.
function painted() {
  const image = new ImageData(Math.min(width, MOST_ACROSS), Math.min(count, MOST_DOWN));
  const pixels = image.width * image.height;
  const samples = Math.ceil(Math.min(SAMPLED, count * width) / pixels);
  for (let pixel = 0; pixel < pixels; pixel++) {
    const sums = [0, 0, 0];
    for (let sample = 0.5; sample < samples; sample++) {
      const row = Math.floor(((Math.floor(pixel / image.width) + sample / samples) * count) / image.height);
      const column = Math.floor((((pixel % image.width) + sample / samples) * width) / image.width);
      const colour = COLOURS[kindAt(row, column)];
      for (let channel = 0; channel < 3; channel++) sums[channel] += colour[channel] / samples;
    }
    image.data.set(sums, 4 * pixel);
    image.data[4 * pixel + 3] = 255;
  }
  const made = Object.assign(document.createElement("canvas"), { width: image.width, height: image.height });
  made.getContext("2d").putImageData(image, 0, 0);
  return made;
}

function drawHits(pen, [x, y]) {
  const hits = [...state.hits.values()].flat();
  pen.fillStyle = INK;
  for (let at = 0; at < hits.length; at += Math.ceil(hits.length / MOST_TICKS)) {
    pen.fillRect(x * columnOf(hits[at].row, hits[at].start), y * hits[at].row, 2, Math.max(y, 2));
  }
}

export function drawOverview() {
  const { left, right, top, bottom } = inView();
  byId("overview-part").hidden = right - left === width && bottom - top === count;
  if (byId("overview-part").hidden) return;
  const across = canvas.parentElement.clientWidth - 2;
  const [pen, x, y] = [surface(canvas, across, down), across / width, down / count];
  pen.imageSmoothingEnabled = false;
  pen.drawImage((picture ??= painted()), 0, 0, across, down);
  drawHits(pen, [x, y]);
  Object.assign(pen, { strokeStyle: INK, lineWidth: 2 });
  pen.strokeRect(left * x + 1, top * y + 1, Math.max((right - left) * x - 2, 3), Math.max((bottom - top) * y - 2, 3));
}

export function startOverview() {
  showKey(byId("overview-key"), KINDS);
  canvas.onpointerdown = canvas.onpointermove = (event) => {
    if (!event.buttons) return;
    const [x, y] = pointIn(canvas, event);
    canvas.setPointerCapture(event.pointerId);
    centreOn({ row: (y / down) * count, column: (x / canvas.clientWidth) * width });
  };
}
