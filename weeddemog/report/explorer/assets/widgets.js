// Elements and sliders. Words go in as text, never as markup.

const NOTCHES = 200;
const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (value !== false && value !== undefined) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...children.flat().filter(Boolean));
  return node;
}

const element = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const options = (pairs, chosen) =>
  pairs.map(([value, text]) => element("option", { value, selected: value === chosen }, text));

function heading(quantity) {
  const words = quantity.meaning ? [quantity.meaning, quantity.symbol && ` (${quantity.symbol})`] : [quantity.symbol];
  return element("div", { class: "meaning" }, words, " ", quantity.unit && element("small", {}, quantity.unit));
}

/** A number short enough for its box, which would otherwise hide an exponent. */
function fitting(x) {
  if (String(x).length <= 8) return x;
  const size = Math.abs(x);
  return size < 1e-3 || size >= 1e8 ? Number(x.toPrecision(3)).toExponential() : Number(x.toPrecision(size < 1000 ? 4 : 6));
}

/** A slider and a box for one number. `show` brings them up to date with `read`. */
function slider(quantity, { row = "", name, first, read, write }) {
  const { low, high, bend } = quantity;
  const slide = element("input", { type: "range", min: 0, max: NOTCHES, "aria-label": name });
  const box = element("input", { type: "number", step: "any", "aria-label": `${name}, typed` });
  const complaint = element("div", { class: "complaint", role: "alert" });
  const node = element("div", { class: "slider" }, row && element("span", {}, row), slide, box, complaint);
  if (quantity.whole) Object.assign(slide, { min: low, max: high });
  const valueAt = (notch) => {
    if (quantity.whole) return notch;
    const x = low + (high - low) * (notch / NOTCHES) ** bend;
    const digits = 3 + Math.max(0, Math.floor(Math.log10(Math.abs(x) / (high - low) || 1))); // so that notches differ
    return [Number(x.toPrecision(digits)), x].find((value) => holds(quantity, value)) ?? valueAt(1);
  };
  const notchAt = (x) => (quantity.whole ? x : NOTCHES * (Math.max(x - low, 0) / (high - low)) ** (1 / bend));
  node.show = (source) => {
    const x = read();
    if (source !== slide) slide.value = notchAt(x);
    if (source !== box) box.value = fitting(x);
    slide.setAttribute("aria-valuetext", `${figures(x)} ${quantity.unit ?? ""}`.trim());
    slide.disabled = low === high;
    node.classList.toggle("moved", x !== first);
    complaint.textContent = "";
    box.removeAttribute("aria-invalid");
  };
  const accepts = (x) => holds(quantity, x) && (!quantity.whole || Number.isInteger(x));
  const set = (x, source) => {
    write(x);
    node.show(source);
    changed();
  };
  slide.addEventListener("input", () => set(valueAt(slide.valueAsNumber), slide));
  box.addEventListener("input", () => accepts(box.valueAsNumber) && set(box.valueAsNumber, box));
  box.addEventListener("change", () => {
    if (accepts(box.valueAsNumber)) return;
    box.setAttribute("aria-invalid", "true");
    const wanted = quantity.range === "finite" ? "a number" : quantity.range;
    complaint.textContent = `This must be ${wanted}. The page still uses ${figures(read())}.`;
  });
  node.show();
  return node;
}

/** The sliders of one cell: one, or one for each entry of a list or a matrix. */
function cellSliders(place) {
  const model = DATA.models[settings.model];
  const { parameter, key, value, columns, entries } = model.cells[place];
  const quantity = model.parameters[parameter];
  const sliders = value.map((first, entry) =>
    slider(quantity, {
      row: entries[entry] ?? key,
      name: [nameOf(quantity), key, entries[entry]].filter(Boolean).join(", "),
      first,
      read: () => valueOf(settings, place)[entry],
      write: (x) => {
        const values = withEntry(quantity, valueOf(settings, place), columns, entry, x);
        settings.values[`${settings.model}.${place}`] = values;
        if (quantity.stochastic) sliders.forEach((other, i) => i !== entry && other.show());
      },
    }),
  );
  // Column by column, so that the entries which share a total stand together.
  return range(columns).flatMap((j) => sliders.filter((_, i) => i % columns === j));
}

/** A list that is long, or whose entries have no names, is folded away, and built when it is opened. */
function cellNode(place) {
  const { key, entries } = DATA.models[settings.model].cells[place];
  const mostShown = key || entries[0] === "[1]" ? 0 : 6;
  if (entries.length <= mostShown) return element("div", { "data-cell": place }, cellSliders(place));
  const summary = element("summary", {}, key || counted(entries.length, "number"));
  const toggle = () => node.children.length === 1 && node.append(...cellSliders(place));
  const node = element("details", { "data-cell": place, toggle }, summary);
  return node;
}

function buildSliders() {
  const model = DATA.models[settings.model];
  for (const section of ["start", "weed", "prices", "survey"]) {
    const groups = model.parameters.map((quantity, parameter) => {
      const cells = range(model.cells.length).filter((cell) => model.cells[cell].parameter === parameter);
      if (quantity.section !== section || !cells.length) return null;
      return element("div", { class: "quantity" }, heading(quantity), cells.map(cellNode));
    });
    const isFolded = (group) => Number(Boolean(group.querySelector("details")));
    byId(section).replaceChildren(...groups.filter(Boolean).sort((x, y) => isFolded(x) - isFolded(y)));
    byId(section).closest("section").hidden = !byId(section).children.length;
  }
  const years = { meaning: "Years", low: 1, high: Math.max(60, DATA.years), lower: 1, upper: DATA.mostYears, whole: true };
  years.range = `a whole number from 1 to ${DATA.mostYears}`;
  const access = { name: "Years", first: DATA.years, read: () => settings.years, write: (x) => (settings.years = x) };
  byId("start").append(element("div", { class: "quantity" }, heading(years), slider(years, access)));
}

/** Values for crops that neither rotation grows would do nothing, so they are put away. */
function hideIdleCells() {
  const model = DATA.models[settings.model];
  const used = new Set([model.cells.length - 1]);
  for (const side of [settings.a, settings.b]) {
    side.crops.forEach((_, place) => {
      yearOf(model, side, place)?.cells.forEach(([, cell]) => used.add(cell));
    });
  }
  for (const node of document.querySelectorAll("[data-cell]")) node.hidden = !used.has(Number(node.dataset.cell));
}
