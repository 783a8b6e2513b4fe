"use strict";
// The report's map. Users' text reaches the page only through textContent and the canvas.
const data = JSON.parse(document.getElementById("data").textContent);
const [WIDTH, HEIGHT, SHARPNESS] = [620, 500, 2];
const BOX = { left: 72, right: 598, top: 10, bottom: 450 };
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
  const ticks = parameter.ticks.map((tick) => ({ at: pixel(parameter.log ? Math.log(tick) : tick), text: show(tick, 3) }));
  const bands = places.map((place) => [pixel(edges[rank.get(place)]), pixel(edges[rank.get(place) + 1])]);
  return { centres: places.map(pixel), bands, ticks };
}

// The colour of a cell, and the keys of the legend. A scale spans all slices, so they compare.
function colouring(layer) {
  if (layer.words) {
    return [(cell) => layer.colours[layer.values[cell]], layer.words.map((word, i) => [layer.colours[i], word])];
  }
  const shade = (value) => layer.shades[Math.max(layer.edges.slice(0, -1).findLastIndex((edge) => edge <= value), 0)];
  const gaps = new Set(statuses.map((_, cell) => Object.keys(data.gaps).indexOf(gapAt(layer, cell)) + 1));
  const gapKeys = Object.entries(data.gaps).flatMap(([word, colour], i) => (gaps.has(i + 1) ? [[colour, word]] : []));
  const keys = isLine(layer) ? [] : layer.ticks.map((tick) => [shade(tick), show(tick, 3)]).reverse();
  return [(cell) => data.gaps[gapAt(layer, cell)] ?? shade(layer.values[cell]), [...keys, ...gapKeys]];
}

// Why a cell has no number to show, if it has none.
function gapAt(layer, cell) {
  if (data.isPooled && !Number.isNaN(layer.values[cell])) return undefined;
  if (statuses[cell] !== 1) return statuses[cell] ? "failed" : "pending";
  return Number.isNaN(layer.values[cell]) ? "no value" : undefined;
}

function isLine(layer) {
  const [x, y] = shownSides();
  return !layer.words && x !== undefined && y === undefined;
}

// A quantity along one axis. Cells without a number are marked along the bottom.
function drawLine(layer, x, across, base) {
  const place = (value) => (layer.log ? Math.log(value) : value);
  const [low, high] = [layer.edges[0], layer.edges.at(-1)];
  const height = (value) => {
    const share = (place(Math.min(Math.max(value, low), high)) - place(low)) / (place(high) - place(low));
    return BOX.bottom - 14 - share * (BOX.bottom - BOX.top - 24);
  };
  const order = [...across.centres.keys()].sort((a, b) => across.centres[a] - across.centres[b]);
  const isGrid = x.name === data.dims[x.dim].name;
  let isJoined = false;
  pen.beginPath();
  for (const i of order) {
    const [cell, at] = [base + i * strides[x.dim], across.centres[i]];
    const [gap, size] = [gapAt(layer, cell), order.length < 80 || !isGrid ? 4 : 0];
    pen.fillStyle = data.gaps[gap] ?? data.lineColour;
    if (gap) pen.fillRect(at - 2, BOX.bottom - 7, 4, 4);
    else {
      pen.fillRect(at - size / 2, height(layer.values[cell]) - size / 2, size, size);
      pen[isJoined && isGrid ? "lineTo" : "moveTo"](at, height(layer.values[cell]));
    }
    isJoined = !gap;
    state.marks.push({ cell, left: across.bands[i][0], right: across.bands[i][1], bottom: BOX.bottom, top: BOX.top });
  }
  pen.save();
  Object.assign(pen, { strokeStyle: data.lineColour, lineWidth: 1.6, lineJoin: "round" }).stroke();
  pen.restore();
  drawFrame(x, { label: layer.title }, across, { ticks: layer.ticks.map((tick) => ({ at: height(tick), text: show(tick, 3) })) });
}

function drawCells(x, y, across, base, colour) {
  const up = layOut(y, BOX.bottom, BOX.top);
  const isGrid = [x, y].every((side) => !side || side.name === data.dims[side.dim].name);
  const snap = (pixel) => Math.round(pixel * SHARPNESS) / SHARPNESS;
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
  const [[x, y], layer] = [shownSides(), data.layers[state.layer]];
  const [across, [colour, keys]] = [layOut(x, BOX.left, BOX.right), colouring(layer)];
  const base = state.slice.reduce((sum, at, dim) => sum + (dim === x?.dim || dim === y?.dim ? 0 : at * strides[dim]), 0);
  pen.clearRect(0, 0, WIDTH, HEIGHT);
  state.marks = [];
  if (isLine(layer)) drawLine(layer, x, across, base);
  else drawCells(x, y, across, base, colour);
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
if (statuses.length === 1) for (const id of ["controls", "map", "legend"]) document.getElementById(id).hidden = true;
