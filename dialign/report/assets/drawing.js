// Plain strokes on a canvas, and the colours that all views share.

export const INK = "#111";
export const GREY = "#555";
export const DIMMED = "#767676";
export const BLUE = "#004488";
export const ORANGE = "#cc5500";
export const MONOSPACE = "ui-monospace, Menlo, Consolas, 'DejaVu Sans Mono', monospace";
export const LABEL = "12px system-ui, sans-serif";

// Browsers refuse a canvas much higher than this.
const MOST_PIXELS = 16000;
// Viridis, whose lightness rises evenly, so that it reads without colour too.
const VIRIDIS = ["#440154", "#414487", "#2a788e", "#22a884", "#7ad151", "#f0dc25"];

export function surface(canvas, across, down) {
  const ratio = Math.min(window.devicePixelRatio || 1, MOST_PIXELS / down);
  Object.assign(canvas, { width: across * ratio, height: down * ratio });
  Object.assign(canvas.style, { width: `${across}px`, height: `${down}px` });
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  return Object.assign(pen, { font: LABEL, textBaseline: "middle" });
}

export function label(pen, text, [x, y], align = "left", colour = INK, room = undefined) {
  Object.assign(pen, { textAlign: align, fillStyle: colour });
  pen.fillText(text, x, y, room);
}

export function line(pen, colour, thickness, ...points) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: thickness });
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  pen.stroke();
}

export function tickStep(least) {
  const power = 10 ** Math.floor(Math.log10(Math.max(least, 1)));
  return [1, 2, 5, 10].map((factor) => factor * power).find((step) => step >= least);
}

export const channels = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));

export function ramp(share, stops = VIRIDIS) {
  const place = share * (stops.length - 1);
  const at = Math.min(Math.floor(place), stops.length - 2);
  const [low, high] = [channels(stops[at]), channels(stops[at + 1])];
  return `rgb(${low.map((value, channel) => Math.round(value + (high[channel] - value) * (place - at)))})`;
}

export function pointIn(canvas, event) {
  const { left, top } = canvas.getBoundingClientRect();
  return [event.clientX - left - canvas.clientLeft, event.clientY - top - canvas.clientTop];
}
