// The editors of the two rotations: a crop for each year, and controls.

function sideName(side) {
  if (same(side, presetSide(side.preset))) return DATA.rotations[side.preset].name;
  const crops = side.crops.map((crop) => DATA.crops[crop]).filter(Boolean).join(", ");
  const controls = side.controls.length ? counted(side.controls.length, "control") : "no control";
  return crops && !side.controls.length ? crops : `${crops ? `${crops} with ` : ""}${controls}`;
}

/** Builds one editor afresh. Keyboard focus stays on the part of that name, or goes to `focus`. */
function buildEditor(key, focus) {
  const [side, model, letter] = [settings[key], DATA.models[settings.model], key.toUpperCase()];
  const named = (words) => `${letter}: ${words}`;
  const editing = (edit, next) => (event) => {
    edit(event.target);
    buildEditor(key, next ? named(next) : event.target.getAttribute("aria-label"));
    hideIdleCells();
    changed();
  };
  const button = (text, label, click, more) =>
    element("button", { type: "button", "aria-label": named(label), click, ...more }, text);

  const presets = DATA.rotations.map((rotation, i) => [i, rotation.name]);
  const preset = element(
    "select",
    { "aria-label": named("rotation"), id: `preset-${key}`, change: editing((s) => (settings[key] = presetSide(+s.value))) },
    element("option", { value: "edited", hidden: true }, "Your own"),
    options(presets, side.preset),
  );

  const years = side.crops.map((crop, place) => {
    const change = editing((select) => (side.crops[place] = Number(select.value)));
    const choices = options(DATA.crops.map((name, i) => [i, name || "any crop"]), crop);
    const remove = editing(() => {
      for (const list of [side.crops, ...side.controls.map((used) => used.on)]) list.splice(place, 1);
    }, "add a year");
    return element(
      "li",
      {},
      element("select", { "aria-label": named(`crop in year ${place + 1}`), change, disabled: choices.length < 2 }, choices),
      button("×", `remove year ${place + 1}`, remove, { class: "remove", disabled: side.crops.length < 2 }),
    );
  });
  const lengthen = editing(() => {
    side.crops.push(side.crops.at(-1));
    for (const used of side.controls) used.on.push(null);
  });

  const controlNode = (used, order) => {
    const control = model.controls[used.id];
    const repeats = side.controls.slice(0, order).filter((other) => model.controls[other.id].name === control.name);
    const title = repeats.length ? `${control.name} ${repeats.length + 1}` : control.name;
    const sliders = Object.entries(control.numbers).map(([name, quantity]) => [
      name === "strength" && !control.named ? element("small", {}, quantity.unit) : heading(quantity),
      slider(quantity, {
        name: named(`${title}, ${name}`),
        first: quantity.value,
        read: () => used.numbers[name],
        write: (x) => (used.numbers[name] = x),
      }),
    ]);
    const boxes = side.crops.map((_, place) => {
      const change = editing((box) => (used.on[place] = box.checked));
      const label = named(`${title} in year ${place + 1}`);
      const checked = control.parts.some((part) => applies(model, side, used, part, place));
      const disabled = !control.parts.some((part) => isWithin(part, side, place)); // a tick would do nothing
      const box = element("input", { type: "checkbox", checked, disabled, "aria-label": label, change });
      return element("label", {}, box, String(place + 1));
    });
    const remove = editing(() => side.controls.splice(order, 1), "control to add");
    return element(
      "div",
      { class: "control" },
      element("h4", {}, element("span", {}, title), button("×", `remove ${title}`, remove, { class: "remove" })),
      sliders.flat(),
      element("div", { class: "when" }, element("small", {}, "In year"), boxes),
    );
  };

  const offered = range(model.controls.length).filter((id) => model.kinds.some((kind) => kind.effects[id].some(Boolean)));
  const choice = element(
    "select",
    { "aria-label": named("control to add"), change: () => (adder.disabled = false) },
    element("option", { selected: true, disabled: true }, "Choose a control…"),
    options(offered.map((id) => [id, model.controls[id].name])),
  );
  const add = editing(() => side.controls.push(usedControl(Number(choice.value), side.crops.length)), "control to add");
  const adder = button("+ Add it", "add a control", add, { disabled: true });

  const editor = byId(`editor-${key}`);
  editor.replaceChildren(
    element("h3", {}, element("b", { class: "letter" }, letter), preset),
    element("ol", {}, years),
    button("+ Add a year", "add a year", lengthen, { disabled: side.crops.length >= MOST_PLACES }),
    ...side.controls.map(controlNode),
    offered.length ? element("div", { class: "adding" }, choice, adder) : "",
  );
  [...editor.querySelectorAll("[aria-label]")].find((node) => node.getAttribute("aria-label") === focus)?.focus();
}
