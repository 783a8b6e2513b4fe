
// The menus, sliders, pointer and keys. Controls are built once, so that none loses the focus.
const controls = document.getElementById("controls");
const [menus, sliders] = [{}, []];
let layout;

function addMenu(key, caption) {
  const menu = Object.assign(add(add(controls, "label", `${caption} `), "select"), { id: key, autocomplete: "off" });
  menu.onchange = () => {
    const chosen = Number(menu.value);
    const [x, y] = shownSides().map((side) => data.parameters.indexOf(side));
    // To choose the parameter of the other side is to swap the two.
    if (key === "x") [view.x, view.y] = [chosen, chosen === y ? x : y];
    else if (key === "y") [view.x, view.y] = [chosen === x ? y : x, chosen];
    else view.layer = chosen;
    change();
  };
  return (menus[key] = menu);
}

function buildControls() {
  const addOption = (parent, text, value) => Object.assign(add(parent, "option", text), { value });
  const [menu, groups] = [addMenu("layer", "Show"), new Map()];
  data.layers.forEach((layer, i) => {
    if (!isMappable(layer)) return;
    if (!groups.has(layer.group)) groups.set(layer.group, Object.assign(add(menu, "optgroup"), { label: layer.group }));
    addOption(groups.get(layer.group), layer.title, i);
  });
  for (const key of ["x", "y"]) {
    addMenu(key, key);
    data.parameters.forEach((parameter, i) => addOption(menus[key], parameter.name, i));
  }
  addOption(menus.y, "(none)", NONE);
  data.dims.forEach((dim, index) => {
    const label = Object.assign(add(controls, "label"), { className: "slider" });
    const slider = Object.assign(add(label, "input"), { type: "range", min: 0, max: sizes[index] - 1, autocomplete: "off" });
    slider.setAttribute("aria-label", dim.name);
    slider.oninput = () => {
      view.at[index] = Number(slider.value);
      change();
    };
    sliders.push({ label, slider, caption: add(label, "span") });
  });
}

function updateControls() {
  const sides = shownSides();
  menus.layer.value = view.layer;
  ["x", "y"].forEach((key, i) => {
    const menu = menus[key];
    data.parameters.forEach((parameter, k) => (menu.options[k].hidden = menu.options[k].disabled = !canBeASide(parameter)));
    menu.value = data.parameters.indexOf(sides[i]);
    menu.parentElement.hidden = data.parameters.filter(canBeASide).length < 2;
  });
  sliders.forEach(({ label, slider, caption }, dim) => {
    const { name, values, digits } = data.dims[dim];
    label.hidden = !shownLayer().dims.includes(dim) || sizes[dim] < 2 || sides.some((side) => side?.dim === dim);
    slider.value = view.at[dim];
    slider.setAttribute("aria-valuetext", asText(values[view.at[dim]], digits));
    caption.textContent = ` ${name} = ${asText(values[view.at[dim]], digits)}`;
  });
}

function describe() {
  markCell(layout);
  markBar(layout);
  describeInALine(layout);
  describeInATable(shownLayer().dims);
}

function draw() {
  view.pointedAt = undefined;
  updateControls();
  document.getElementById("note").textContent = shownLayer().note;
  layout = layOutMap();
  canvas.setAttribute("aria-label", `${shownLayer().title}, over ${[layout.x, layout.y].filter(Boolean).map((side) => side.name).join(" and ")}`);
  overlay.replaceChildren();
  (layout.isLine ? drawLine : drawCells)(layout);
  drawFrame(layout);
  drawKey(layout);
  describe();
}

function change() {
  draw();
  writeAddress();
}

function hold(at, isHeld) {
  Object.assign(view, { at, isHeld, pointedAt: undefined });
  describe();
  writeAddress();
}

function cellAt(event) {
  const frame = canvas.getBoundingClientRect();
  return cellNear(layout, event.clientX - frame.left, event.clientY - frame.top);
}

function onKey(event) {
  if (event.key === "Escape") return hold(view.at, false);
  const moves = { ArrowLeft: ["x", -1], ArrowRight: ["x", 1], ArrowDown: ["y", -1], ArrowUp: ["y", 1], Home: ["x", -Infinity], End: ["x", Infinity] };
  if (!(event.key in moves) || event.altKey || event.ctrlKey || event.metaKey) return;
  const [[side, step], at] = [moves[event.key], [...describedCell()]];
  const { dim, order } = layout[side] ?? layout.x;
  const rank = order.indexOf(at[dim]) + step * (event.shiftKey ? 10 : 1);
  at[dim] = order[Math.min(Math.max(rank, 0), order.length - 1)];
  event.preventDefault();
  hold(at, true);
}

function start() {
  buildControls();
  draw();
  canvas.onkeydown = onKey;
  canvas.onclick = (event) => hold(cellAt(event), !view.isHeld || String(cellAt(event)) !== String(view.at));
  canvas.onpointermove = (event) => {
    view.pointedAt = event.pointerType === "touch" ? undefined : cellAt(event);
    if (!view.isHeld) describe();
  };
  // On the way back to a page, a browser may put old values into its controls.
  addEventListener("pageshow", () => setTimeout(updateControls));
  addEventListener("hashchange", () => {
    // A link within the page has replaced the view in the address.
    if (!location.hash.includes("=")) return writeAddress();
    readAddress();
    draw();
  });
  addEventListener("resize", () => document.getElementById("frame").clientWidth !== layout.width && draw());
}

readAddress();
if (isMappable(shownLayer())) start();
else {
  document.getElementById("figure").hidden = true;
  describeInATable([...sizes.keys()]);
}
