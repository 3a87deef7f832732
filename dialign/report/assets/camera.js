// How the 3D view is turned, zoomed and moved, by the mouse and by the keyboard.

import { byId, clamp } from "./dom.js";
import { pointIn } from "./drawing.js";

const ZOOM_STEP = 1.25;
const PIXELS_PER_RADIAN = 120;
const KEY_PIXELS = 18;
const LEAST_DRAG = 4;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const start = () => ({
  axes: [
    [1, 0, 0],
    [0, 1, 0],
    [0, 0, 1],
  ],
  zoom: 1,
  shift: [0, 0],
});
export const camera = start();

function turn([x, y]) {
  const { axes } = camera;
  for (const [axis, angle] of [
    [0, x / PIXELS_PER_RADIAN],
    [1, -y / PIXELS_PER_RADIAN],
  ]) {
    const [own, depth, cos, sin] = [axes[axis], axes[2], Math.cos(angle), Math.sin(angle)];
    axes[axis] = own.map((value, at) => cos * value + sin * depth[at]);
    axes[2] = depth.map((value, at) => cos * value - sin * own[at]);
  }
}

function pan(pixels) {
  camera.shift = camera.shift.map((value, axis) => value + pixels[axis] / camera.zoom);
}

function zoom(factor) {
  camera.zoom = clamp(camera.zoom * factor, 0.3, 30);
}

const ACTIONS = {
  in: () => zoom(ZOOM_STEP),
  out: () => zoom(1 / ZOOM_STEP),
  reset: () => Object.assign(camera, start()),
};
const KEYS = { "+": "in", "=": "in", "-": "out", 0: "reset" };

function followPointer(canvas, moved, clicked) {
  let [last, dragged] = [null, 0];
  canvas.oncontextmenu = (event) => event.preventDefault();
  canvas.onpointerdown = (event) => {
    [last, dragged] = [pointIn(canvas, event), 0];
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    if (!last) return;
    const step = pointIn(canvas, event).map((value, axis) => value - last[axis]);
    [last, dragged] = [pointIn(canvas, event), dragged + Math.hypot(...step)];
    (event.shiftKey || event.buttons > 1 ? pan : turn)(step);
    moved();
  };
  canvas.onpointerup = () => {
    if (last && dragged < LEAST_DRAG) clicked(last);
    last = null;
  };
  canvas.onpointercancel = () => (last = null);
}

export function startCamera(canvas, moved, clicked) {
  followPointer(canvas, moved, clicked);
  for (const [name, action] of Object.entries(ACTIONS)) {
    byId(`fold-${name}`).onclick = () => moved(action());
  }
  canvas.onwheel = (event) => {
    // Until the view has been clicked, the wheel scrolls the page.
    if (document.activeElement !== canvas && !event.ctrlKey) return;
    event.preventDefault();
    moved(zoom(ZOOM_STEP ** (-Math.sign(event.deltaY) / 2)));
  };
  canvas.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || !(ARROWS[event.key] || KEYS[event.key])) return;
    event.preventDefault();
    if (KEYS[event.key]) ACTIONS[KEYS[event.key]]();
    else (event.shiftKey ? pan : turn)(ARROWS[event.key].map((sign) => sign * KEY_PIXELS));
    moved();
  };
}
