"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const { rows, names, tracks } = data;
const count = rows.length, width = rows[0].length;
const INK = "#111", DIMMED = "#8a8a8a", BLUE = "#004488", ORANGE = "#cc5500", LABEL = "12px system-ui, sans-serif";
const NAMES = 150, TRACK = 26, RULER = 18, STATES = 18;
const colours = Object.fromEntries(data.palette.flatMap(([, letters, colour]) => [...letters].map((l) => [l, colour])));
const header = RULER + TRACK * tracks.length + (data.states ? STATES : 0) + 4;
const isAligned = (letter) => letter >= "A" && letter <= "Z";
const residuesBefore = (row, column) => rows[row].slice(0, column).replaceAll("-", "").length;
const lengths = rows.map((_, row) => residuesBefore(row, width));

function surface(canvas, across, down) {
  // Browsers refuse a canvas much over 16,000 pixels high.
  const ratio = Math.min(window.devicePixelRatio || 1, 16000 / down);
  canvas.width = across * ratio;
  canvas.height = down * ratio;
  Object.assign(canvas.style, { width: `${across}px`, height: `${down}px` });
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  Object.assign(pen, { font: LABEL, textBaseline: "middle" });
  return pen;
}

function label(pen, text, x, y, room, align = "left", colour = INK) {
  let shown = text.slice(0, 80);
  while (shown.length > 1 && pen.measureText(shown).width > room) shown = `${shown.slice(0, -2)}…`;
  Object.assign(pen, { textAlign: align, fillStyle: colour });
  pen.fillText(shown, x, y);
}

function line(pen, colour, thickness, ...points) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: thickness });
  pen.beginPath();
  for (let at = 0; at < points.length; at += 2) pen.lineTo(points[at], points[at + 1]);
  pen.stroke();
}

function tickStep(least) {
  const power = 10 ** Math.floor(Math.log10(Math.max(least, 1)));
  return [1, 2, 5, 10].map((factor) => factor * power).find((step) => step >= least);
}

// The alignment: only the cells in view are drawn, so its size does not matter.
const viewer = byId("viewer");
const cell = () => { const across = Number(byId("zoom").value); return [across, Math.ceil(across * 1.25)]; };
let found = -1;

function drawResidues(pen, [left, right], [top, bottom]) {
  const [across, down] = cell();
  Object.assign(pen, { font: `${across}px ui-monospace, Menlo, Consolas, monospace`, textAlign: "center" });
  for (let row = top; row < bottom; row++) {
    const text = rows[row], y = header + (row - top) * down;
    for (let column = left; column < right; column++) {
      const letter = text[column], x = NAMES + (column - left) * across, aligned = isAligned(letter);
      if (aligned || (across < 8 && letter !== "-")) {
        pen.fillStyle = aligned ? colours[letter] || "#ddd" : "#eee";
        pen.fillRect(x, y, across, down);
      }
      if (across >= 8) {
        pen.fillStyle = aligned ? INK : letter === "-" ? "#ccc" : DIMMED;
        pen.fillText(letter, x + across / 2, y + down / 2 + 1);
      }
    }
  }
}

// A helix is a tall orange bar, a strand a lower blue one, and a coil a line.
function drawStates(pen, [left, right]) {
  const [across] = cell(), middle = header - 2 - STATES / 2;
  const looks = { H: [12, ORANGE], E: [7, BLUE], "-": [1, DIMMED] };
  label(pen, "helix, strand", NAMES - 8, middle, NAMES, "right");
  for (let column = left; column < right; column++) {
    const [height, colour] = looks[data.states[column]] ?? [0, INK];
    pen.fillStyle = colour;
    pen.fillRect(NAMES + (column - left) * across, middle - height / 2, across, height);
  }
}

function inView() {
  const [across, down] = cell(), left = Math.floor(viewer.scrollLeft / across), top = Math.floor(viewer.scrollTop / down);
  return [
    [left, Math.min(width, left + Math.ceil((viewer.clientWidth - NAMES) / across))],
    [top, Math.min(count, top + Math.ceil((viewer.clientHeight - header) / down))],
  ];
}

function drawViewer() {
  const [across, down] = cell();
  Object.assign(byId("extent").style, { width: `${NAMES + (width + 1) * across}px`, height: `${header + (count + 1) * down}px` });
  const [[left, right], [top, bottom]] = inView(), step = tickStep(70 / across);
  const pen = surface(byId("residues"), viewer.clientWidth, viewer.clientHeight);
  for (let column = (Math.floor(left / step) + 1) * step; column <= right; column += step) {
    label(pen, String(column), NAMES + (column - left - 0.5) * across, RULER / 2 + 1, 70, "center", "#555");
  }
  tracks.forEach(([name, values, colour], index) => {
    const base = RULER + (index + 1) * TRACK;
    label(pen, name, NAMES - 8, base - TRACK / 2, NAMES, "right", colour);
    for (let column = left; column < right; column++) {
      pen.fillRect(NAMES + (column - left) * across, base, across - (across > 4), (-(TRACK - 4) * values[column]) / 100);
    }
  });
  if (data.states) drawStates(pen, [left, right]);
  for (let row = top; row < bottom; row++) {
    if (down >= 10 || row === found) label(pen, names[row], 6, header + (row - top + 0.5) * down, NAMES - 12, "left", row === found ? ORANGE : INK);
  }
  drawResidues(pen, [left, right], [top, bottom]);
}

function describe(event) {
  const [across, down] = cell(), [[left], [top]] = inView();
  const row = top + Math.floor((event.offsetY - header) / down), column = left + Math.floor((event.offsetX - NAMES) / across);
  if (row < top || row >= count) return;
  let text = "";
  if (column >= left && column < width && rows[row][column] !== "-") {
    const index = residuesBefore(row, column), before = lengths.slice(0, row).reduce((sum, one) => sum + one, 0);
    const sure = data.residueConfidence ? `, confidence ${2 * (data.residueConfidence.charCodeAt(before + index) - 65)}%` : "";
    text = `${rows[row][column].toUpperCase()}${index + 1}, column ${column + 1}${sure}${isAligned(rows[row][column]) ? "" : ", unaligned"}: `;
  }
  byId("pointer").textContent = text + data.headers[row];
}

// Calls visit(residue, column, length) for each run of a row's aligned residues, cut at `most` columns.
function alignedRuns(text, most, visit) {
  for (let column = 0, residue = 0; column < width; ) {
    let length = 0;
    while (length < most && isAligned(text[column + length])) length++;
    if (length) visit(residue, column, length);
    residue += length || Number(text[column] !== "-");
    column += length || 1;
  }
}

// Viridis, whose lightness rises evenly, so that it reads without colour too.
const RAMP = [[68, 1, 84], [65, 68, 135], [42, 120, 142], [34, 168, 132], [122, 209, 81], [240, 220, 37]];
function ramp(share) {
  const at = Math.min(Math.floor(share * 5), 4), part = share * 5 - at;
  return `rgb(${RAMP[at].map((low, channel) => Math.round(low + (RAMP[at + 1][channel] - low) * part))})`;
}

function drawBlocks() {
  const canvas = byId("blocks"), across = canvas.parentElement.clientWidth, down = count > 150 ? 3 : 18;
  const longest = lengths.reduce((most, one) => Math.max(most, one)), scale = (across - NAMES - 30) / longest;
  const pen = surface(canvas, across, count * down + RULER), step = tickStep(80 / scale);
  // The colours are spread over the aligned columns only, so that islands far apart in the sequences still differ.
  let total = 0;
  const rank = tracks[0][1].map((_, column) => (total += rows.some((text) => isAligned(text[column]))));
  const shades = rank.map((one) => ramp(one / (total || 1)));
  for (let at = step; at <= longest; at += step) label(pen, String(at), NAMES + at * scale, RULER / 2, 70, "center", "#555");
  rows.forEach((text, row) => {
    const y = RULER + (row + 0.5) * down;
    if (down > 10) label(pen, names[row], 6, y, NAMES - 12);
    line(pen, "#bbb", 1, NAMES, y, NAMES + lengths[row] * scale, y);
    alignedRuns(text, Math.ceil(total / 120), (residue, column, length) => {
      pen.fillStyle = shades[column];
      pen.fillRect(NAMES + residue * scale, y - down / 3, length * scale + 0.7, (2 * down) / 3);
    });
  });
  canvas.onclick = (event) => {
    const row = Math.max(0, Math.min(count - 1, Math.floor((event.offsetY - RULER) / down)));
    let column = 0;
    for (let residue = (event.offsetX - NAMES) / scale; residue > 0 && column < width; column++) residue -= rows[row][column] !== "-";
    viewer.scrollTo(column * cell()[0] - (viewer.clientWidth - NAMES) / 2, row * cell()[1] - viewer.clientHeight / 2);
    viewer.scrollIntoView({ block: "center" });
  };
}

function drawTree({ children, heights, order }) {
  const canvas = byId("tree"), across = canvas.parentElement.clientWidth, down = count > 500 ? 3 : 16;
  const pen = surface(canvas, across, count * down + 30), scale = (across - NAMES - 10) / (heights.at(-1) || 1);
  const x = (node) => across - NAMES - heights[node] * scale, y = [];
  order.forEach((leaf, place) => {
    y[leaf] = (place + 0.5) * down;
    if (down > 10) label(pen, names[leaf], across - NAMES + 5, y[leaf], NAMES - 8);
  });
  children.forEach(([a, b], join) => {
    y[count + join] = (y[a] + y[b]) / 2;
    line(pen, INK, 1, x(a), y[a], x(count + join), y[a], x(count + join), y[b], x(b), y[b]);
  });
  const percent = tickStep((100 * 50) / scale), base = count * down + 16;
  line(pen, "#555", 2, 10, base, 10 + (percent / 100) * scale, base);
  label(pen, `${percent}% change along a branch`, 16 + (percent / 100) * scale, base, 200, "left", "#555");
}

function drawDots() {
  const a = byId("across").selectedIndex, b = byId("down").selectedIndex, margin = 44;
  const side = Math.min(byId("dots-section").clientWidth, 520), pen = surface(byId("dots"), side, side);
  const [scaleA, scaleB] = [a, b].map((one) => (side - margin - 16) / lengths[one]);
  const stroke = (colour, thickness, i, j, length) =>
    line(pen, colour, thickness, margin + i * scaleA, RULER + j * scaleB, margin + (i + length) * scaleA, RULER + (j + length) * scaleB);
  for (let step = tickStep(60 / scaleA), at = step; at <= lengths[a]; at += step) label(pen, String(at), margin + at * scaleA, RULER / 2, 60, "center", "#555");
  for (let step = tickStep(40 / scaleB), at = step; at <= lengths[b]; at += step) label(pen, String(at), margin - 4, RULER + at * scaleB, 40, "right", "#555");
  Object.assign(pen, { strokeStyle: "#999", lineCap: "round" });
  pen.strokeRect(margin, RULER, lengths[a] * scaleA, lengths[b] * scaleB);
  for (let column = 0, i = 0, j = 0; column < width; column++) {
    if (isAligned(rows[a][column]) && isAligned(rows[b][column])) stroke("#ddd", 8, i, j, 1);
    i += rows[a][column] !== "-";
    j += rows[b][column] !== "-";
  }
  const listed = data.diagonals?.[`${Math.min(a, b)},${Math.max(a, b)}`] ?? [];
  for (const accepted of [0, 1]) {
    for (let at = 0; at < listed.length; at += 4) {
      const [i, j] = a < b ? [listed[at], listed[at + 1]] : [listed[at + 1], listed[at]];
      if (listed[at + 3] === accepted) stroke(accepted ? BLUE : ORANGE, accepted ? 3 : 1, i, j, listed[at + 2]);
    }
  }
  byId("dots-note").textContent = "Grey band: the alignment of this pair." + (listed.length
    ? " Thick blue: accepted diagonals. Thin orange: rejected ones."
    : data.diagonals ? " It has no diagonals of its own; it follows from other pairs." : "");
}

function fillText() {
  const aligned = rows.reduce((sum, text) => sum + text.replace(/[^A-Z]/g, "").length, 0);
  const share = Math.round((100 * aligned) / lengths.reduce((sum, one) => sum + one));
  const type = data.type === "protein" ? "protein" : data.type.toUpperCase();
  byId("summary").textContent = `${count} ${type} sequences in ${width} columns; ${share}% of the residues are aligned.`;
  byId("version").textContent = `Made by DIALIGN ${data.version}`;
  byId("command").textContent = data.command ?? "";
  for (const [name, , colour] of data.palette) {
    byId("legend").appendChild(Object.assign(document.createElement("span"), { textContent: name })).style.background = colour;
  }
  for (const [sequence, ...fields] of data.frames ?? []) {
    const row = byId("frames").tBodies[0].insertRow();
    for (const field of [names[sequence], ...fields]) row.insertCell().textContent = field;
  }
  if (data.frames?.length === 0) byId("frames").createCaption().textContent = "Undetermined: no segment is clearly coding.";
  for (const id of ["across", "down"]) names.forEach((name) => byId(id).add(new Option(name)));
  byId("down").selectedIndex = Math.min(1, count - 1);
}

function drawAll() {
  drawViewer();
  drawBlocks();
  if (data.tree) drawTree(data.tree);
  drawDots();
}

byId("tree-section").hidden = !data.tree;
byId("frames-section").hidden = !data.frames;
fillText();
let pending = 0;
const soon = (draw) => () => { cancelAnimationFrame(pending); pending = requestAnimationFrame(draw); };
viewer.onscroll = byId("zoom").oninput = soon(drawViewer);
window.onresize = soon(drawAll);
byId("residues").onmousemove = describe;
byId("across").onchange = byId("down").onchange = drawDots;
byId("find").oninput = ({ target }) => {
  found = target.value ? data.headers.findIndex((text) => text.toLowerCase().includes(target.value.toLowerCase())) : -1;
  if (found >= 0) viewer.scrollTop = found * cell()[1];
  drawViewer();
};
drawAll();
document.body.dataset.drawn = "yes";
