// The superposed traces, with a mark on the column that the readout names. Lengths are in tenths of an ångström.

import { camera, startCamera } from "./camera.js";
import { data, tracks, width } from "./data.js";
import { byId, showKey } from "./dom.js";
import { INK, line, ramp, surface } from "./drawing.js";
import { cellInFocus } from "./geometry.js";
import { names } from "./names.js";
import { columnInWords } from "./readout.js";
import { pin } from "./selection.js";
import { change, listen } from "./state.js";

const LONGEST_BOND = 45;
const HEIGHT = 460;
const CLICK_REACH = 12;
const SHADES = ["#4477aa", "#ee6677", "#228833", "#ccbb44", "#66ccee", "#aa3377", "#888888"];
const canvas = byId("fold");
const lddt = tracks.find(({ name }) => name === "LDDT")?.percents;

const atoms = data.traces.flatMap(({ row, points }, trace) =>
  points.map(([column, ...point]) => ({ row, trace, column, point })),
);
const centre = [0, 1, 2].map((axis) => atoms.reduce((sum, { point }) => sum + point[axis], 0) / atoms.length);
const distance = (a, b) => Math.hypot(...a.map((value, axis) => value - b[axis]));
const radius = atoms.reduce((most, { point }) => Math.max(most, distance(point, centre)), 1);
const bonds = atoms
  .slice(1)
  .map((atom, before) => [atoms[before], atom])
  .filter(([a, b]) => a.trace === b.trace && distance(a.point, b.point) < LONGEST_BOND);

const COLOURINGS = {
  row: {
    colour: ({ trace }) => SHADES[trace % SHADES.length],
    key: () => data.traces.map(({ row }, trace) => [names[row], SHADES[trace % SHADES.length]]),
  },
  column: {
    colour: ({ column }) => ramp(column / width),
    key: () => [
      ["1", ramp(0)],
      [String(width), ramp(1)],
    ],
  },
  ...(lddt && {
    LDDT: {
      colour: ({ column }) => ramp(lddt[column] / 100),
      key: () => [0, 0.5, 1].map((share) => [String(share), ramp(share)]),
    },
  }),
};

function project(across) {
  const scale = Math.min(across, HEIGHT) / (2 * radius);
  for (const atom of atoms) {
    const [x, y, z] = camera.axes.map((axis) =>
      axis.reduce((sum, value, at) => sum + value * (atom.point[at] - centre[at]), 0),
    );
    atom.place = [
      across / 2 + camera.zoom * (scale * x + camera.shift[0]),
      HEIGHT / 2 + camera.zoom * (camera.shift[1] - scale * y),
    ];
    atom.nearness = (z / radius + 1) / 2;
  }
}

function draw(across, marked, colouring) {
  const pen = Object.assign(surface(canvas, across, HEIGHT), { lineCap: "round" });
  project(across);
  for (const [from, to] of bonds.sort((a, b) => a[1].nearness - b[1].nearness)) {
    pen.globalAlpha = Math.min(0.15 + 1.1 * to.nearness, 1);
    line(pen, colouring.colour(to), (1 + 2 * to.nearness) * Math.sqrt(camera.zoom), from.place, to.place);
  }
  pen.globalAlpha = 1;
  for (const { place } of atoms.filter(({ column }) => column === marked))
    line(pen, INK, 10, place, [place[0] + 0.01, place[1]]);
  byId("fold-mark").textContent = marked === null ? "" : `Marked in black. ${columnInWords(marked)}`;
}

function pinNearest(point) {
  const nearest = atoms.reduce((best, atom) =>
    distance(atom.place, point) < distance(best.place, point) ? atom : best,
  );
  if (distance(nearest.place, point) < CLICK_REACH) pin({ row: nearest.row, column: nearest.column });
}

export function startFold() {
  const choice = byId("fold-colour");
  let drawn = "";
  byId("fold-section").hidden = false;
  choice.replaceChildren(...Object.keys(COLOURINGS).map((name) => new Option(name)));
  choice.onchange = () => {
    showKey(byId("fold-key"), COLOURINGS[choice.value].key());
    change();
  };
  startCamera(canvas, () => change(), pinNearest);
  listen(() => {
    const [across, marked] = [canvas.parentElement.clientWidth - 2, cellInFocus().column];
    const wanted = JSON.stringify([across, marked, choice.value, camera]);
    if (wanted !== drawn) draw(across, marked, COLOURINGS[choice.value]);
    drawn = wanted;
  });
  choice.onchange();
}
