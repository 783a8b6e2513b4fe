
// The values of the described cell: in a line under the map, and all of them in a table.
function parameterRows(dims, at) {
  const sides = data.parameters.filter((parameter) => dims.includes(parameter.dim));
  const others = dims.filter((dim) => !sides.some((parameter) => parameter.isAxis && parameter.dim === dim));
  return [
    ...others.map((dim) => [data.dims[dim].name, asText(data.dims[dim].values[at[dim]], data.dims[dim].digits)]),
    ...sides.map((parameter) => [parameter.name, describeParameter(parameter, at[parameter.dim])]),
  ];
}

function describeInALine({ x, y }) {
  const [layer, at] = [shownLayer(), describedCell()];
  const cell = cellOf(layer, at);
  const place = [x, y].filter(Boolean).map((side) => `${side.name} = ${describeParameter(side, at[side.dim])}`);
  const hasInterval = layer.ends.length && layer.ends.every((end) => end.kinds[cell] < 0);
  const interval = hasInterval ? `, with a 95% interval of ${layer.ends.map((end) => describeValue(end, cell)).join(" to ")}` : "";
  const readout = document.getElementById("readout");
  readout.replaceChildren(`At ${place.join(" and ")}: `);
  add(readout, "b", describeValue(layer, cell)).after(`${interval}.`);
}

// Each row keeps room for this, so that the table holds still from cell to cell.
function longestValue(layer) {
  const number = layer.isQuantity ? `-0.000e-000${layer.covered ? " (0000 of 0000 runs)" : ""}` : "";
  const longest = layer.words.reduce((a, b) => (b.length > a.length ? b : a), number);
  return longest + (layer.likely ? " (only likely)" : "");
}

// A layer that needs a sample or a start is left out while the map sums those up.
function describeInATable(dims) {
  const [table, at] = [document.getElementById("cell"), describedCell()];
  const addRow = (texts) => texts.reduce((row, text) => (add(row, "td", text), row), add(table, "tr"));
  const layers = data.layers.filter((layer) => layer.dims.every((dim) => dims.includes(dim) || sizes[dim] === 1));
  table.replaceChildren(document.createElement("col"));
  parameterRows(dims, at).forEach(addRow);
  layers.forEach((layer, i) => {
    if (layer.group !== layers[i - 1]?.group) add(add(table, "tr"), "th", layer.group).colSpan = 2;
    const row = addRow([layer.title, ""]);
    row.classList.toggle("shown", layer === shownLayer());
    const value = Object.assign(add(row.lastChild, "div"), { className: "value" });
    value.dataset.longest = longestValue(layer);
    add(value, "span", describeValue(layer, cellOf(layer, at)));
  });
}
