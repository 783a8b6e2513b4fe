"use strict";
// The report's map. Users' text reaches the page only through textContent and the canvas.
const data = JSON.parse(document.getElementById("data").textContent);
const [WIDTH, HEIGHT, SHARPNESS] = [620, 500, 2];
const BOX = { left: 72, right: 608, top: 10, bottom: 450 };
const canvas = document.getElementById("map");
const pen = canvas.getContext("2d");
canvas.width = WIDTH * SHARPNESS;
canvas.height = HEIGHT * SHARPNESS;
pen.scale(SHARPNESS, SHARPNESS);

const bytes = (text) => Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
const unpack = (x) => (x === 0 ? 0 : Math.sign(x) * Math.exp(Math.abs(x) - data.logOffset));
const show = (x, digits = 4) => {
  if (typeof x !== "number") return String(x);
  if (Number.isNaN(x)) return "no value";
  const rounded = Number(x.toPrecision(digits));
  return x !== 0 && (Math.abs(x) < 1e-3 || Math.abs(x) >= 1e6) ? rounded.toExponential() : String(rounded);
};
const statuses = bytes(data.status);
for (const layer of data.layers) {
  const raw = bytes(layer.data);
  layer.values = layer.words ? raw : Float64Array.from(new Float32Array(raw.buffer), unpack);
}
for (const parameter of data.parameters) parameter.values ??= data.dims[parameter.dim].values;
const sizes = data.dims.map((dim) => dim.values.length);
const strides = sizes.map((_, i) => sizes.slice(i + 1).reduce((a, b) => a * b, 1));
const state = {
  layer: data.firstLayer,
  x: 0,
  y: Math.min(1, data.parameters.length - 1),
  slice: sizes.map((size) => (size - 1) >> 1),
  marks: [],
  isHeld: false,
};

function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

function shownSides() {
  const [x, y] = [data.parameters[state.x], data.parameters[state.y]];
  return [x, y === x ? undefined : y];
}

function buildControls() {
  const controls = document.getElementById("controls");
  controls.replaceChildren();
  const names = data.parameters.map((parameter) => parameter.name);
  const menus = { layer: data.layers.map((layer) => layer.title), x: names, y: names };
  for (const [key, options] of Object.entries(menus)) {
    if (options.length < 2) continue;
    const menu = add(add(controls, "label", `${key === "layer" ? "Show" : key} `), "select");
    menu.id = key;
    for (const option of options) add(menu, "option", option);
    menu.selectedIndex = state[key];
    menu.onchange = () => {
      const other = { x: "y", y: "x" }[key];
      if (other && state[other] === menu.selectedIndex) state[other] = state[key];
      state[key] = menu.selectedIndex;
      if (other) buildControls();
      draw();
    };
  }
  add(controls, "br");
  data.dims.forEach((dim, index) => {
    if (shownSides().some((side) => side?.dim === index)) return;
    const label = add(controls, "label");
    const slider = add(label, "input");
    const caption = add(label, "span");
    Object.assign(slider, { type: "range", min: 0, max: sizes[index] - 1, value: state.slice[index] });
    const describe = () => (caption.textContent = ` ${dim.name} = ${show(dim.values[slider.value])}`);
    describe();
    slider.oninput = () => {
      state.slice[index] = Number(slider.value);
      describe();
      draw();
    };
  });
}

// Where each value of a parameter lies between two pixels, and the band that its cell covers.
function layOut(parameter, from, to) {
  if (!parameter) return { centres: [(from + to) / 2], bands: [[from, to]], ticks: [] };
  const places = parameter.values.map((value) => (parameter.log ? Math.log(value) : Number(value)));
  const sorted = [...new Set(places)].sort((a, b) => a - b);
  const last = sorted.length - 1;
  const edges = sorted.map((place, i) => (i ? (place + sorted[i - 1]) / 2 : place - ((sorted[1] ?? place + 1) - place) / 2));
  edges.push(2 * sorted[last] - edges[last]);
  const pixel = (place) => from + ((to - from) * (place - edges[0])) / (edges[last + 1] - edges[0]);
  const rank = new Map(sorted.map((place, i) => [place, i]));
  const ticks = [];
  for (const i of places.map((_, index) => index).sort((a, b) => places[a] - places[b])) {
    if (!ticks.length || Math.abs(pixel(places[i]) - ticks.at(-1).at) > 60) {
      ticks.push({ at: pixel(places[i]), text: show(parameter.values[i], 3) });
    }
  }
  const bands = places.map((place) => [pixel(edges[rank.get(place)]), pixel(edges[rank.get(place) + 1])]);
  return { centres: places.map(pixel), bands, ticks };
}

// The colour of a cell, and the keys of the legend. A scale spans all slices, so they compare.
function colouring(layer) {
  if (layer.words) {
    return [(cell) => layer.colours[layer.values[cell]], layer.words.map((word, i) => [layer.colours[i], word])];
  }
  const place = (value) => (layer.log ? Math.log10(value) : value);
  let [low, high] = [Infinity, -Infinity];
  for (const value of layer.values) {
    if (Number.isFinite(place(value))) [low, high] = [Math.min(low, place(value)), Math.max(high, place(value))];
  }
  if (layer.log) low = Math.max(low, Math.min(high, 0) - 12);
  const shade = (share) => data.ramp[Math.round(Math.min(Math.max(share || 0, 0), 1) * (data.ramp.length - 1))];
  const colour = (cell) => {
    if (statuses[cell] !== 1) return statuses[cell] ? "#000000" : "#FFFFFF";
    return Number.isNaN(layer.values[cell]) ? "#D0D0D0" : shade((place(layer.values[cell]) - low) / (high - low));
  };
  const keys = (high >= low ? [1, 0.75, 0.5, 0.25, 0] : []).map((share) => {
    const value = low + share * (high - low);
    return [shade(share), show(layer.log ? 10 ** value : value, 3) + (layer.log && !share ? " or less" : "")];
  });
  return [colour, [...keys, ["#D0D0D0", "no value"], ["#000000", "failed"], ["#FFFFFF", "pending"]]];
}

function drawFrame(x, y, across, up) {
  pen.fillStyle = pen.strokeStyle = "#1b1b1b";
  pen.font = "12px system-ui, sans-serif";
  pen.strokeRect(BOX.left, BOX.top, BOX.right - BOX.left, BOX.bottom - BOX.top);
  pen.textBaseline = "middle";
  pen.textAlign = "right";
  for (const tick of up.ticks) {
    pen.fillRect(BOX.left - 4, tick.at, 4, 1);
    pen.fillText(tick.text, BOX.left - 7, tick.at);
  }
  pen.textAlign = "center";
  for (const tick of across.ticks) {
    pen.fillRect(tick.at, BOX.bottom, 1, 4);
    pen.fillText(tick.text, tick.at, BOX.bottom + 15);
  }
  pen.font = "14px system-ui, sans-serif";
  pen.fillText(x?.label ?? "", (BOX.left + BOX.right) / 2, BOX.bottom + 38);
  pen.save();
  pen.rotate(-Math.PI / 2);
  pen.fillText(y?.label ?? "", -(BOX.top + BOX.bottom) / 2, 10);
  pen.restore();
}

function draw() {
  const [x, y] = shownSides();
  const [across, up] = [layOut(x, BOX.left, BOX.right), layOut(y, BOX.bottom, BOX.top)];
  const [colour, keys] = colouring(data.layers[state.layer]);
  const isGrid = [x, y].every((side) => !side || side.name === data.dims[side.dim].name);
  const base = state.slice.reduce((sum, at, dim) => sum + (dim === x?.dim || dim === y?.dim ? 0 : at * strides[dim]), 0);
  const snap = (pixel) => Math.round(pixel * SHARPNESS) / SHARPNESS;
  pen.clearRect(0, 0, WIDTH, HEIGHT);
  state.marks = [];
  across.centres.forEach((centre, i) => {
    const isPaired = y && y.dim === x.dim;
    for (const j of isPaired ? [i] : up.centres.keys()) {
      const cell = base + (x ? i * strides[x.dim] : 0) + (y && !isPaired ? j * strides[y.dim] : 0);
      const sides = isGrid ? [...across.bands[i], ...up.bands[j]] : [centre - 2.5, centre + 2.5, up.centres[j] + 2.5, up.centres[j] - 2.5];
      const [left, right, bottom, top] = sides.map(snap);
      pen.fillStyle = colour(cell);
      pen.fillRect(left, top, right - left, bottom - top);
      state.marks.push({ cell, left, right, bottom, top });
    }
  });
  drawFrame(x, y, across, up);
  const legend = document.getElementById("legend");
  legend.replaceChildren();
  for (const [swatch, word] of keys) {
    const line = add(legend, "div");
    Object.assign(add(line, "span"), { className: "swatch" }).style.background = swatch;
    add(line, "span", word);
  }
  state.isHeld = false;
  describeCell(state.marks[state.marks.length >> 1].cell);
}

function describeCell(cell) {
  const indexAlong = (dim) => Math.floor(cell / strides[dim]) % sizes[dim];
  const others = data.dims.flatMap((dim, i) => (data.parameters.some((p) => p.name === dim.name) ? [] : [[dim.name, dim.values[indexAlong(i)]]]));
  const rows = [
    ...others,
    ...data.parameters.map((p) => [p.name, show(p.values[indexAlong(p.dim)], 6)]),
    ...data.layers.map((layer) => [layer.title, layer.words ? layer.words[layer.values[cell]] : show(layer.values[cell], 3)]),
  ];
  const table = document.getElementById("cell");
  table.replaceChildren();
  for (const row of rows) {
    const line = add(table, "tr");
    for (const text of row) add(line, "td", text);
  }
}

function point(event) {
  const frame = canvas.getBoundingClientRect();
  const [x, y] = [event.clientX - frame.left, event.clientY - frame.top].map((offset) => (offset * WIDTH) / frame.width);
  const mark = state.marks.findLast((m) => m.left <= x && x <= m.right && m.top <= y && y <= m.bottom);
  if (mark) describeCell(mark.cell);
}

canvas.onmousemove = (event) => state.isHeld || point(event);
canvas.onclick = (event) => {
  state.isHeld = !state.isHeld;
  point(event);
};
buildControls();
draw();
