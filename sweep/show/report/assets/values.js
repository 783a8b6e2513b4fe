"use strict";
// The report's data, and its values as text. Users' text reaches the page only through textContent.
const data = JSON.parse(document.getElementById("data").textContent);
const sizes = data.dims.map((dim) => dim.values.length);
const FIRST_GAP = 0x7ff80000; // as in encoding.py
const PENDING = "#FFFFFF"; // the colour that is drawn as hatching

const bytesOf = (text) => Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
const integersOf = (text) => new Uint32Array(bytesOf(text).buffer);

// A quantity comes as the upper halves of its floats. `kinds` has each cell's place in the key, or -1.
function unpack(layer) {
  if (layer.isQuantity) {
    const [halves, whole] = [integersOf(layer.data), new DataView(new ArrayBuffer(8))];
    layer.kinds = Int8Array.from(halves, (half) => (half >= FIRST_GAP && half < 2 ** 31 ? half - FIRST_GAP : -1));
    layer.values = Float64Array.from(halves, (half) => (whole.setUint32(0, half), whole.getFloat64(0)));
  } else layer.kinds = new Int8Array(bytesOf(layer.data).buffer);
  layer.likely &&= bytesOf(layer.likely);
  layer.covered &&= integersOf(layer.covered);
  layer.ends = layer.interval.map((title) => data.layers.find((other) => other.title === title));
  layer.strides = sizes.map(() => 0);
  layer.dims.reduceRight((stride, dim) => (layer.strides[dim] = stride) * sizes[dim], 1);
}
data.layers.forEach(unpack);
for (const parameter of data.parameters) {
  parameter.isAxis = parameter.values === null;
  parameter.values ??= data.dims[parameter.dim].values;
  parameter.place = (value) => (parameter.log ? Math.log(value) : Number(value));
  parameter.places = parameter.values.map((value, i) => (parameter.isNamed ? i : parameter.place(value)));
  parameter.order = [...parameter.places.keys()].sort((a, b) => parameter.places[a] - parameter.places[b]);
}

// A cell is given by its position along every dimension. A layer may lack some of them.
const cellOf = (layer, at) => at.reduce((sum, position, dim) => sum + position * layer.strides[dim], 0);
const isLikely = (layer, cell) => Boolean(layer.likely && (layer.likely[cell >> 3] >> (cell & 7)) & 1);

function asText(value, digits) {
  if (typeof value !== "number") return String(value);
  if (!Number.isFinite(value)) return value > 0 ? "∞" : "−∞";
  const rounded = Number(value.toPrecision(digits));
  return value !== 0 && (Math.abs(value) < 1e-3 || Math.abs(value) >= 10 ** Math.max(digits, 6)) ? rounded.toExponential() : String(rounded);
}

// Four digits, or up to the six that are known where a layer's values differ only in those.
function digitsOf(layer) {
  const [low, high] = layer.scale?.ends ?? [0, 1];
  const closeness = Math.max(Math.abs(low), Math.abs(high)) / (high - low || Infinity);
  return Math.min(Math.max(Math.ceil(Math.log10(closeness)) + 2, 4), 6);
}

function describeValue(layer, cell) {
  const kind = layer.kinds[cell];
  const text = kind < 0 ? asText(layer.values[cell], digitsOf(layer)) : layer.words[kind];
  const cover = layer.covered && kind < 0 ? ` (${layer.covered[cell]} of ${layer.runs} runs)` : "";
  return text + cover + (isLikely(layer, cell) ? " (only likely)" : "");
}

function describeParameter(parameter, position) {
  return asText(parameter.values[position], parameter.isAxis ? data.dims[parameter.dim].digits : 6);
}

function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

function addShape(parent, tag, attributes, text = "") {
  const element = parent.appendChild(document.createElementNS(document.getElementById("axes").namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return element;
}
