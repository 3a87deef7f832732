
// The superposed traces. Each point is [column, x, y, z], in tenths of an ångström.
function showSuperposition() {
  const canvas = byId("fold"), LONGEST_BOND = 45;
  const SHADES = ["#4477aa", "#ee6677", "#228833", "#ccbb44", "#66ccee", "#aa3377", "#888888"];
  const lddt = tracks.find(([name]) => name === "LDDT")?.[1];
  const all = data.traces.flatMap((trace) => trace.points);
  const centre = [1, 2, 3].map((axis) => all.reduce((sum, point) => sum + point[axis], 0) / all.length);
  const centred = (point) => centre.map((middle, axis) => point[axis + 1] - middle);
  const radius = all.reduce((most, point) => Math.max(most, Math.hypot(...centred(point))), 1);
  const bonds = data.traces.flatMap(({ points }, trace) =>
    points.slice(1).map((point, at) => ({ trace, column: point[0], from: centred(points[at]), to: centred(point) })),
  ).filter(({ from, to }) => Math.hypot(...from.map((value, axis) => value - to[axis])) < LONGEST_BOND);
  const colourBy = {
    row: ({ trace }) => SHADES[trace % SHADES.length],
    LDDT: ({ column }) => ramp((lddt?.[column] ?? 0) / 100),
    column: ({ column }) => ramp(column / width),
  };
  const axes = [[1, 0, 0], [0, 1, 0], [0, 0, 1]];
  let zoom = 1, marked = -1, waiting = 0;

  function draw() {
    const across = canvas.parentElement.clientWidth - 2, down = 460, pen = surface(canvas, across, down);
    const scale = (zoom * Math.min(across, down)) / (2 * radius), colourOf = colourBy[byId("fold-colour").value];
    const seen = (point) => axes.map((axis) => axis[0] * point[0] + axis[1] * point[1] + axis[2] * point[2]);
    const onCanvas = ([x, y]) => [across / 2 + scale * x, down / 2 - scale * y];
    const farthestFirst = bonds.map((bond) => [bond, seen(bond.from), seen(bond.to)]).sort((a, b) => a[2][2] - b[2][2]);
    pen.lineCap = "round";
    for (const [bond, from, to] of farthestFirst) {
      const nearness = (to[2] / radius + 1) / 2;
      pen.globalAlpha = Math.min(0.15 + 1.1 * nearness, 1);
      line(pen, colourOf(bond), 1 + 2 * nearness, ...onCanvas(from), ...onCanvas(to));
    }
    Object.assign(pen, { globalAlpha: 1, fillStyle: INK });
    for (const [x, y] of all.filter(([column]) => column === marked).map((point) => onCanvas(seen(centred(point))))) {
      pen.fillRect(x - 3, y - 3, 6, 6);
    }
  }

  function redraw() {
    cancelAnimationFrame(waiting);
    waiting = requestAnimationFrame(draw);
  }

  function turn(rightward, upward) {
    for (const [axis, angle] of [[0, rightward], [1, upward]]) {
      const [own, depth, cos, sin] = [axes[axis], axes[2], Math.cos(angle), Math.sin(angle)];
      axes[axis] = own.map((value, at) => cos * value + sin * depth[at]);
      axes[2] = depth.map((value, at) => cos * value - sin * own[at]);
    }
    redraw();
  }

  function fillLegend() {
    const entries = {
      row: data.traces.slice(0, 2 * SHADES.length).map(({ row }, trace) => [names[row], colourBy.row({ trace })]),
      LDDT: [0, 0.5, 1].map((share) => [String(share), ramp(share)]),
      column: [["1", ramp(0)], [String(width), ramp(1)]],
    }[byId("fold-colour").value];
    byId("fold-legend").replaceChildren(...entries.map(([text, colour]) => {
      const entry = Object.assign(document.createElement("span"), { textContent: text });
      entry.style.borderColor = colour;
      return entry;
    }));
  }

  canvas.onpointermove = ({ buttons, movementX, movementY }) => buttons && turn(movementX / 120, -movementY / 120);
  canvas.onkeydown = (event) => {
    const turning = { ArrowLeft: [-0.15, 0], ArrowRight: [0.15, 0], ArrowUp: [0, 0.15], ArrowDown: [0, -0.15] }[event.key];
    const factor = { "+": 1.2, "=": 1.2, "-": 1 / 1.2 }[event.key];
    if (!turning && !factor) return;
    event.preventDefault();
    zoom *= factor ?? 1;
    turn(...(turning ?? [0, 0]));
  };
  byId("fold-colour").onchange = () => { fillLegend(); redraw(); };
  byId("residues").addEventListener("mousemove", ({ offsetX }) => {
    marked = inView()[0][0] + Math.floor((offsetX - NAMES) / cell()[0]);
    redraw();
  });
  window.addEventListener("resize", redraw);
  byId("fold-section").hidden = false;
  fillLegend();
  draw();
}

if (data.traces.length) showSuperposition();
