
// Where values lie on the map, and its frame with ticks. Text keeps its size in a narrow window.
const canvas = document.getElementById("map");
const overlay = document.getElementById("axes");
const pen = canvas.getContext("2d");
const [FONT, LINE_HEIGHT, INK] = ["13px system-ui, sans-serif", 16, "#1b1b1b"];
const GAP_STRIP = 14; // above a line, for the cells that have no number
const widthOf = (text) => Object.assign(pen, { font: FONT }).measureText(text).width;
const tickText = (text) => text.replace(/e\+?(-?)0*(?=\d)/, "e$1");

// The pixel of each value of a parameter, and the band that its cell covers.
function layOut(parameter, from, to, isGrid) {
  if (!parameter) return { centres: [(from + to) / 2], bands: [[from, to]], ticks: [] };
  const sorted = [...new Set(parameter.order.map((i) => parameter.places[i]))];
  const [first, last] = [sorted[0], sorted.at(-1)];
  const margins = isGrid ? [(sorted[1] - first) / 2, (last - sorted.at(-2)) / 2] : [0.03 * (last - first), 0.03 * (last - first)];
  const [low, high] = [first - (margins[0] || 0.5), last + (margins[1] || 0.5)];
  const pixel = (place) => from + ((to - from) * (place - low)) / (high - low);
  const edges = [low, ...sorted.slice(1).map((place, i) => (place + sorted[i]) / 2), high].map(pixel);
  const rank = new Map(sorted.map((place, i) => [place, i]));
  return {
    label: parameter.label,
    centres: parameter.places.map(pixel),
    bands: parameter.places.map((place) => [edges[rank.get(place)], edges[rank.get(place) + 1]]),
    ticks: parameter.ticks.map(([value, text]) => ({ at: pixel(parameter.place(value)), text: parameter.isNamed ? text : tickText(text) })),
  };
}

// The same for the values of a line. A value beyond the scale is drawn at its end.
function layOutValues(layer, from, to) {
  const { scale } = layer;
  if (!scale) return { label: layer.title, ticks: [], pixel: (value) => (value > 0 ? to : from) };
  const place = (value) => (scale.log ? Math.log(value) : value);
  const [low, high] = [scale.edges[0], scale.edges.at(-1)];
  const pixel = (value) => from + ((to - from) * (place(Math.min(Math.max(value, low), high)) - place(low))) / (place(high) - place(low));
  const passed = [[low, "≤"], [high, "≥"]].filter((_, end) => scale.isPassed[end]);
  const ends = passed.map(([value, sign]) => ({ at: pixel(value), text: `${sign} ${asText(value, 3)}` }));
  return { label: layer.title, pixel, ticks: [...ends, ...scale.ticks.map(([value, text]) => ({ at: pixel(value), text: tickText(text) }))] };
}

// Size the canvas to the window, and lay out both sides.
function layOutMap() {
  const [[x, y], layer, isLine] = [shownSides(), shownLayer(), isALine()];
  const width = document.getElementById("frame").clientWidth;
  const height = y || isLine ? Math.round(Math.max(0.74 * width, 320)) : 150;
  const isGrid = [x, y].every((side) => !side || side.isAxis) && x.dim !== y?.dim;
  const box = { top: 8 + GAP_STRIP * Boolean(isLine && layer.words.length), bottom: height - 46, right: width - 10 };
  const up = isLine ? layOutValues(layer, box.bottom - 8, box.top + 8) : layOut(y, box.bottom, box.top, isGrid);
  box.left = Math.ceil(Math.max(0, ...up.ticks.map((tick) => widthOf(tick.text)))) + (up.label ? 32 : 10);
  const sharpness = Math.max(Math.ceil(devicePixelRatio), 2);
  Object.assign(canvas, { width: width * sharpness, height: height * sharpness }).style.height = `${height}px`;
  pen.scale(sharpness, sharpness);
  return { x, y, width, box, isGrid, isLine, sharpness, up, across: layOut(x, box.left, box.right, isGrid) };
}

// Those ticks whose labels do not run into an earlier one.
function withRoom(ticks, lengthOf) {
  const isClear = (tick, other) => Math.abs(tick.at - other.at) >= (lengthOf(tick) + lengthOf(other)) / 2;
  return ticks.reduce((kept, tick) => (kept.every((other) => isClear(tick, other)) ? [...kept, tick] : kept), []);
}

function shortened(text, room) {
  let length = text.length;
  while (length > 4 && widthOf(text.slice(0, length)) > room) length -= 1;
  return length < text.length ? `${text.slice(0, length - 2)}…` : text;
}

function drawFrame({ box, across, up, width }) {
  const line = (d) => addShape(overlay, "path", { d, stroke: INK, fill: "none" });
  const write = (name, text, attributes) => addShape(overlay, "text", { class: name, "text-anchor": "middle", ...attributes }, text);
  line(`M${box.left},${box.top}H${box.right}V${box.bottom}H${box.left}Z`);
  for (const tick of across.ticks) line(`M${tick.at},${box.bottom}v4`);
  for (const tick of up.ticks) line(`M${box.left},${tick.at}h-4`);
  const onThePage = (tick) => ({ ...tick, at: Math.min(Math.max(tick.at, widthOf(tick.text) / 2), width - widthOf(tick.text) / 2) });
  for (const tick of withRoom(across.ticks.map(onThePage), (each) => widthOf(each.text) + 6)) {
    write("x tick", tick.text, { x: tick.at, y: box.bottom + 18 });
  }
  for (const tick of withRoom(up.ticks, () => LINE_HEIGHT)) {
    write("y tick", tick.text, { x: box.left - 7, y: tick.at + 4.5, "text-anchor": "end" });
  }
  write("x side", shortened(across.label, box.right - box.left), { x: (box.left + box.right) / 2, y: box.bottom + 39 });
  write("y side", shortened(up.label ?? "", box.bottom - box.top), { transform: `translate(14,${(box.top + box.bottom) / 2})rotate(-90)` });
}
