
// The cells, as a map or as a line.
const [BLUE, BAND, EDGE] = ["#1067B2", "#1067B240", "#777777"];
const [POINT_RADIUS, DOT_SPACING, CLOSEST_DOTS] = [3, 8, 4];

function hatching(context) {
  const tile = Object.assign(document.createElement("canvas"), { width: 12, height: 12 }).getContext("2d");
  Object.assign(tile, { fillStyle: PENDING, strokeStyle: EDGE, lineWidth: 1.5 }).fillRect(0, 0, 12, 12);
  tile.stroke(new Path2D("M-1,13L13,-1M-1,1L1,-1M11,13L13,11"));
  const pattern = context.createPattern(tile.canvas, "repeat");
  pattern.setTransform(new DOMMatrix().scale(0.5));
  return pattern;
}

// How far along a colour scale a value lies, from 0 to 1.
function shareOf({ edges }, value) {
  let [low, high] = [0, edges.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    [low, high] = edges[middle] <= value ? [middle, high] : [low, middle];
  }
  const within = Math.min(Math.max((value - edges[low]) / (edges[high] - edges[low]), 0), 1);
  return (low + within) / (edges.length - 1);
}

function colourOf(layer, cell) {
  if (layer.kinds[cell] >= 0) return layer.colours[layer.kinds[cell]];
  const [value, { scale }] = [layer.values[cell], layer];
  if (!scale) return infiniteColour(value);
  return scale.shades[Math.min(Math.floor(shareOf(scale, value) * scale.shades.length), scale.shades.length - 1)];
}
const infiniteColour = (value) => (value > 0 ? "#FFF387" : "#4C34A3");

// Call `visit` with each cell of the slice that is shown, and its positions along x and y.
function eachCell({ x, y }, visit) {
  const layer = shownLayer();
  const base = cellOf(layer, view.at.map((position, dim) => (dim === x.dim || dim === y?.dim ? 0 : position)));
  for (const i of x.order) {
    const cell = base + i * layer.strides[x.dim];
    if (!y || y.dim === x.dim) visit(cell, i, y ? i : 0);
    else for (let j = 0; j < sizes[y.dim]; j++) visit(cell + j * layer.strides[y.dim], i, j);
  }
}

// The left, right, top and bottom of a cell.
function sidesOf({ isGrid, across, up, y }, i, j) {
  const around = (centre) => [centre - POINT_RADIUS, centre + POINT_RADIUS];
  const [bottom, top] = up.bands[j];
  return isGrid ? [...across.bands[i], top, bottom] : [...around(across.centres[i]), ...(y ? around(up.centres[j]) : [top, bottom])];
}

function drawCells(layout) {
  const [layer, hatched, dots] = [shownLayer(), hatching(pen), new Map()];
  const snap = (pixel) => Math.round(pixel * layout.sharpness) / layout.sharpness;
  eachCell(layout, (cell, i, j) => {
    const [[left, right, top, bottom], colour] = [sidesOf(layout, i, j).map(snap), colourOf(layer, cell)];
    pen.fillStyle = colour === PENDING ? hatched : colour;
    pen.fillRect(left, top, right - left, bottom - top);
    if (!isLikely(layer, cell)) return;
    for (const x of dotsBetween(left, right)) {
      // Small cells share a dot, so that their colours still show.
      for (const y of dotsBetween(top, bottom)) dots.set(`${Math.floor(x / CLOSEST_DOTS)},${Math.floor(y / CLOSEST_DOTS)}`, [x, y, colour]);
    }
  });
  for (const dot of dots.values()) drawDot(pen, ...dot);
}

function dotsBetween(from, to) {
  const count = Math.max(Math.round((to - from) / DOT_SPACING), 1);
  return Array.from({ length: count }, (_, k) => from + ((k + 0.5) * (to - from)) / count);
}

// White on a dark colour, and black on a light one.
function drawDot(context, x, y, behind) {
  const [red, green, blue] = [1, 3, 5].map((at) => Number.parseInt(behind.slice(at, at + 2), 16) / 255);
  context.fillStyle = 0.299 * red + 0.587 * green + 0.114 * blue < 0.55 ? "#ffffff" : "#000000";
  context.beginPath();
  context.arc(x, y, 1.1, 0, 2 * Math.PI);
  context.fill();
}

// Cells without a number go in a strip above the frame, where they cannot be read as values.
function drawLine(layout) {
  const [layer, { across, up, box, x }, hatched] = [shownLayer(), layout, hatching(pen)];
  const [isJoined, points] = [x.isAxis && !x.isNamed, []];
  eachCell(layout, (cell, i) => points.push({ cell, i, at: across.centres[i] }));
  const heightIn = (each, cell) => up.pixel(each.values[cell]);
  if (layer.ends.length) {
    for (const run of stretches(points, isJoined, ({ cell }) => layer.ends.every((end) => end.kinds[cell] < 0))) {
      const [lows, highs] = layer.ends.map((end) => run.map(({ cell, at }) => `${at},${heightIn(end, cell)}`));
      const d = `M${[...lows, ...highs.reverse()].join("L")}Z`;
      addShape(overlay, "path", { class: "interval", d, fill: BAND, stroke: run.length > 1 ? "none" : BAND, "stroke-width": 5 });
    }
  }
  for (const run of stretches(points, isJoined, ({ cell }) => layer.kinds[cell] < 0)) {
    const path = new Path2D(`M${run.map(({ cell, at }) => `${at},${heightIn(layer, cell)}`).join("L")}`);
    Object.assign(pen, { strokeStyle: BLUE, lineWidth: 1.6, lineJoin: "round" }).stroke(path);
    for (const { cell, at } of run.filter((point) => points.length < 80 || run.length === 1 || isLikely(layer, point.cell))) {
      const circle = new Path2D();
      circle.arc(at, heightIn(layer, cell), isLikely(layer, cell) ? 3 : 1.6, 0, 2 * Math.PI);
      Object.assign(pen, { fillStyle: isLikely(layer, cell) ? "#ffffff" : BLUE }).fill(circle);
      pen.stroke(circle);
    }
  }
  for (const { cell, i, at } of points.filter((point) => layer.kinds[point.cell] >= 0)) {
    const [[left, right], colour] = [layout.isGrid ? across.bands[i] : [at - 1.5, at + 1.5], colourOf(layer, cell)];
    pen.fillStyle = colour === PENDING ? hatched : colour;
    pen.fillRect(left, box.top - GAP_STRIP, Math.max(right - left, 1), GAP_STRIP - 3);
  }
}

// The unbroken stretches of the points that have a value.
function stretches(points, isJoined, hasValue) {
  const found = [];
  points.forEach((point, k) => {
    if (!hasValue(point)) return;
    if (isJoined && k && hasValue(points[k - 1])) found.at(-1).push(point);
    else found.push([point]);
  });
  return found;
}

// The middle of a cell, in pixels.
function centreOf(layout, cell, i, j) {
  const layer = shownLayer();
  if (!layout.isLine) return [layout.across.centres[i], layout.up.centres[j]];
  return [layout.across.centres[i], layer.kinds[cell] < 0 ? layout.up.pixel(layer.values[cell]) : layout.box.top - GAP_STRIP / 2];
}

// The cell under a pixel or, among scattered points, the nearest one.
function cellNear(layout, left, top) {
  const [{ x, y, across, up }, at] = [layout, [...view.at]];
  const nearest = ({ centres }, pixel) => centres.reduce((best, centre, i) => (Math.abs(centre - pixel) < Math.abs(centres[best] - pixel) ? i : best), 0);
  if (y ? y.dim === x.dim : layout.isLine && !layout.isGrid) {
    let least = Infinity;
    eachCell(layout, (cell, i, j) => {
      const [centreX, centreY] = centreOf(layout, cell, i, j);
      const distance = Math.hypot(centreX - left, centreY - top);
      if (distance < least) [least, at[x.dim]] = [distance, i];
    });
    return at;
  }
  at[x.dim] = nearest(across, left);
  if (y) at[y.dim] = nearest(up, top);
  return at;
}

// An outline in black and white, so that it shows on any colour.
function markCell(layout) {
  const [at, { x, y }] = [describedCell(), layout];
  const [i, j] = [at[x.dim], y ? at[y.dim] : 0];
  const [centreX, centreY] = centreOf(layout, cellOf(shownLayer(), at), i, j);
  const [left, right, top, bottom] = layout.isLine ? [centreX, centreX, centreY, centreY] : sidesOf(layout, i, j);
  const [width, height] = [Math.max(right - left, 11), Math.max(bottom - top, 11)];
  const shape = { x: (left + right - width) / 2, y: (top + bottom - height) / 2, width, height, fill: "none" };
  document.getElementById("marker")?.remove();
  const marker = addShape(overlay, "g", { id: "marker", class: view.isHeld ? "held" : "" });
  addShape(marker, "rect", { ...shape, stroke: "#ffffff", "stroke-width": view.isHeld ? 5 : 3 });
  addShape(marker, "rect", { ...shape, stroke: "#000000", "stroke-width": view.isHeld ? 2.5 : 1 });
}
