// The UPGMA tree.

import { count } from "./data.js";
import { byId } from "./dom.js";
import { GREY, INK, LABEL, label, line, surface, tickStep } from "./drawing.js";
import { margin, nameCharacters } from "./geometry.js";
import { NAME_FONT, labelsFor } from "./names.js";

const MOST_LABELLED = 500;

export function drawTree({ children, heights, order }) {
  const [canvas, labels] = [byId("tree"), labelsFor(nameCharacters())];
  const [across, down] = [canvas.parentElement.clientWidth, count > MOST_LABELLED ? 3 : 16];
  const [pen, tips] = [surface(canvas, across, count * down + 30), across - margin()];
  const scale = (tips - 10) / (heights.at(-1) || 1);
  const [x, y] = [(node) => tips - heights[node] * scale, []];
  pen.font = NAME_FONT;
  order.forEach((leaf, place) => {
    y[leaf] = (place + 0.5) * down;
    if (count <= MOST_LABELLED) label(pen, labels[leaf], [tips + 5, y[leaf]]);
  });
  children.forEach(([a, b], join) => {
    y[count + join] = (y[a] + y[b]) / 2;
    line(pen, INK, 1, [x(a), y[a]], [x(count + join), y[a]], [x(count + join), y[b]], [x(b), y[b]]);
  });
  const [percent, base] = [tickStep((100 * 50) / scale), count * down + 16];
  pen.font = LABEL;
  line(pen, GREY, 2, [10, base], [10 + (percent / 100) * scale, base]);
  label(pen, `${percent}% change along a branch`, [16 + (percent / 100) * scale, base], "left", GREY);
}
