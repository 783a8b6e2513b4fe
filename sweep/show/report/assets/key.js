
// The key: a colour bar for a quantity, and a swatch for each word. It spans all slices, so they compare.
const legend = document.getElementById("legend");
const BAR_HEIGHT = 14;

function drawKey(layout) {
  const layer = shownLayer();
  const { scale } = layer;
  legend.replaceChildren();
  const infinite = [-Infinity, Infinity].filter((value) => layer.values?.includes(value));
  const isUniform = scale && scale.only !== null && !infinite.length;
  if (layer.isQuantity && !scale && !infinite.length) add(legend, "span", "No cell has a value.");
  if (!layout.isLine && isUniform) addSwatch(colourOf(layer, layer.kinds.indexOf(-1)), asText(scale.only, 6));
  else if (!layout.isLine && scale) drawBar(layer, layout);
  if (!scale) for (const value of infinite) addSwatch(infiniteColour(value), asText(value));
  if (layout.isLine && layer.ends.length) addSwatch(BAND, "95% interval");
  layer.words.forEach((word, i) => addSwatch(layer.colours[i], layout.isLine ? `${word} (above the frame)` : word));
  if (!layout.isGrid && !layout.isLine && hasHiddenPoints(layout)) add(legend, "span", "Some points hide others of another colour. Try other sides.");
  if (layer.likely && layout.isLine) add(legend, "span", "○ only likely");
  else if (layer.likely) {
    const swatch = addSwatch("#eeeeee", "only likely");
    for (const x of dotsBetween(0, 24)) for (const y of dotsBetween(0, 14)) drawDot(swatch, x, y, "#eeeeee");
  }
}

// Whether two cells that differ in colour have the very same place.
function hasHiddenPoints(layout) {
  const colours = new Map();
  let isSo = false;
  eachCell(layout, (cell, i, j) => {
    const [place, colour] = [`${layout.across.centres[i]},${layout.up.centres[j]}`, colourOf(shownLayer(), cell)];
    isSo ||= colours.has(place) && colours.get(place) !== colour;
    colours.set(place, colour);
  });
  return isSo;
}

function addSwatch(colour, word) {
  const entry = add(legend, "span");
  const swatch = Object.assign(add(entry, "canvas"), { width: 48, height: 28 }).getContext("2d");
  add(entry, "span", word);
  swatch.scale(2, 2);
  swatch.fillStyle = colour === PENDING ? hatching(swatch) : colour;
  swatch.fillRect(0, 0, 24, 14);
  return swatch;
}

const barPixel = (scale, { box }, value) => box.left + shareOf(scale, value) * (box.right - box.left);

// The ends are always labelled, and say so if there are values beyond them.
function drawBar(layer, layout) {
  const [{ scale }, { box, width }] = [layer, layout];
  const bar = addShape(legend, "svg", { id: "bar", width, height: BAR_HEIGHT + 30 });
  const gradient = addShape(bar, "linearGradient", { id: "shades" });
  scale.shades.forEach((colour, i) => addShape(gradient, "stop", { offset: (i + 0.5) / scale.shades.length, "stop-color": colour }));
  addShape(bar, "rect", { x: box.left, y: 8, width: box.right - box.left, height: BAR_HEIGHT, fill: "url(#shades)", stroke: EDGE });
  const ends = scale.ends.map((value, end) => {
    const text = asText(value, digitsOf(layer)) + (scale.isPassed[end] ? [" or less", " or more"][end] : "");
    const [tick, half] = [barPixel(scale, layout, value), widthOf(text) / 2];
    return { text, tick, at: Math.min(Math.max(tick, half), width - half) };
  });
  const inner = scale.ticks.map(([value, text]) => ({ text: tickText(text), at: barPixel(scale, layout, value) }));
  for (const { text, at, tick } of withRoom([...ends, ...inner], (each) => widthOf(each.text) + 10)) {
    addShape(bar, "path", { d: `M${tick ?? at},${BAR_HEIGHT + 8}v4`, stroke: INK });
    addShape(bar, "text", { x: at, y: BAR_HEIGHT + 26, "text-anchor": "middle" }, text);
  }
}

// Show the described cell's value above the bar, with its interval if it has one.
function markBar(layout) {
  const [bar, layer] = [document.getElementById("bar"), shownLayer()];
  if (!bar) return;
  const cell = cellOf(layer, describedCell());
  const pixelIn = (each) => barPixel(layer.scale, layout, each.values[cell]);
  for (const old of bar.querySelectorAll(".value, .interval")) old.remove();
  if (layer.ends.length && layer.ends.every((end) => end.kinds[cell] < 0)) {
    const [low, high] = layer.ends.map(pixelIn);
    addShape(bar, "path", { class: "interval", d: `M${low},8V2H${high}V8`, stroke: INK, "stroke-width": 1.5, fill: "none" });
  }
  if (layer.kinds[cell] < 0) addShape(bar, "path", { class: "value", d: `M${pixelIn(layer)},9l-4,-8h8z`, fill: INK });
}
