
// What is shown. It is kept in the page's address, so that Back, a reload and a copied link restore it.
const NONE = -1; // in place of the parameter on y
const view = {};
const isMappable = (layer) => data.parameters.some((parameter) => layer.dims.includes(parameter.dim));

function readAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  const place = (list, key, field, usual) => {
    const found = list.findIndex((each) => each[field] === given.get(key));
    return found < 0 ? usual : found;
  };
  const at = (given.get("at") ?? "").split(",").map((text) => Number.parseInt(text));
  const isValid = at.length === sizes.length && at.every((position, dim) => position >= 0 && position < sizes[dim]);
  const usable = [place(data.layers, "show", "title"), data.firstLayer, ...data.layers.keys()];
  view.layer = usable.find((i) => i !== undefined && isMappable(data.layers[i])) ?? 0;
  view.x = place(data.parameters, "x", "name", 0);
  view.y = given.get("y") === "" ? NONE : place(data.parameters, "y", "name", 1);
  view.at = isValid ? at : sizes.map((size) => (size - 1) >> 1);
  view.isHeld = isValid && given.has("held");
  view.pointedAt = undefined;
}

function writeAddress() {
  const [x, y] = [view.x, view.y].map((i) => data.parameters[i]?.name ?? "");
  const fields = new URLSearchParams({ show: shownLayer().title, x, y, at: view.at.join(",") });
  if (view.y !== NONE && !y) fields.delete("y");
  if (view.isHeld) fields.set("held", "");
  try {
    history.replaceState(null, "", `#${fields}`);
  } catch {
    // A preview in a sandbox may refuse, and the map works without it.
  }
}

const shownLayer = () => data.layers[view.layer];
const describedCell = () => (view.isHeld ? view.at : (view.pointedAt ?? view.at));
const canBeASide = (parameter) => shownLayer().dims.includes(parameter.dim);

// The parameters on x and y: those that were chosen, unless the layer sums them up.
function shownSides() {
  const free = data.parameters.filter(canBeASide);
  const [wantedX, wantedY] = [view.x, view.y].map((i) => free.find((each) => each === data.parameters[i]));
  const x = wantedX ?? free.find((each) => each !== wantedY) ?? free[0];
  if (view.y === NONE) return [x, undefined];
  return [x, wantedY && wantedY !== x ? wantedY : free.find((each) => each !== x)];
}

const isALine = () => Boolean(shownLayer().isQuantity) && !shownSides()[1];
