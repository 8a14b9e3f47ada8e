// What the two rotations come to: the charts, the summary, the table and the CSV file.

const WIDE_SPAN = 1000; // from the least value to the greatest, beyond which the scale starts as a log
const ACCOUNT = ["weed_free", "lost", "costs", "margin", "present_value"];

/** The result of `work`, or else null, with the reason among the `notes`. */
function attempt(work, notes, before = "") {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof Impossible)) throw error;
    notes.push(before + error.message);
    return null;
  }
}

function outcomeOf(side) {
  const [model, start, notes] = [DATA.models[settings.model], startOf(settings), []];
  const cycle = attempt(() => cycleOf(settings, side), notes);
  if (!cycle) return { side, rows: [], notes, growth: null, npv: null };
  const { rows, notes: troubles } = project(cycle, start, settings.years);
  notes.push(...troubles, ...new Set(cycle.flatMap((year) => year.entry.caveats)));
  const growth = model.conserved ? null : attempt(() => growthRate(model, cycle, start), notes, "No growth rate. ");
  if (growth !== null && cycle.some((year) => year.rules.length)) {
    notes.push("The growth rate is that of a rare weed, so it leaves out controls that wait for more.");
  }
  const [earlier, last] = [rows.at(-1 - cycle.length), rows.at(-1)].map((row) => row?.outputs[0]);
  const [declinesWhenRare, persists] = [growth !== null && growth < 0.99, last > 0 && last >= 0.999 * earlier];
  if (declinesWhenRare && persists && !model.linear) {
    notes.push("The weed declines while it is rare, but at the end of this run it is not declining.");
  }
  const npv = model.prices ? attempt(() => budget(model, cycle, rows, settings.years), notes) : null;
  return { side, rows, notes, growth, npv };
}

function showResults() {
  const model = DATA.models[settings.model];
  const outcomes = [settings.a, settings.b].map(outcomeOf);
  const place = Math.max(outputPlace(model, byId("output").value), 0);
  const output = model.outputs[place];
  const lines = outcomes.map(({ rows }) => rows.map((row) => row.outputs[place]));
  const positive = lines.flat().every((y) => y > 0);
  const values = lines.flatMap((line) => line.slice(1));
  const isWide = Math.max(...values) > WIDE_SPAN * Math.min(...values);
  const log = settings.log ?? (positive && isWide && !model.conserved);
  byId("log").checked = log;
  byId("unit").textContent = output.unit;
  drawChart(byId("chart"), lines, {
    log,
    floor: model.surveyed && place === 0 ? 1 : 0,
    description: `${output.label} in rotations A and B over ${counted(settings.years, "year")}`,
  });
  const notes = outcomes.flatMap((outcome, i) => outcome.notes.map((note) => `${"AB"[i]}: ${note}`));
  if (log && !positive) notes.push("A log scale leaves out the years with 0 or less.");
  if (model.prices) {
    if (outputPlace(model, "yield_loss") < 0) notes.push("The model has no yield loss, so the weed costs nothing.");
    const margins = outcomes.map(({ rows }) => rows.map((row) => row.account?.margin));
    drawChart(byId("margins"), margins, { floor: null, description: "Each year's margin in rotations A and B" });
  }
  showSummary(model, outcomes, output, lines);
  if (byId("notes").textContent !== notes.join("")) byId("notes").replaceChildren(...notes.map((n) => element("li", {}, n)));
  if (byId("yearly").open) showYears(outcomes, output, lines);
  for (const key of "ab") {
    byId(`preset-${key}`).value = same(settings[key], presetSide(settings[key].preset)) ? settings[key].preset : "edited";
  }
}

function showSummary(model, outcomes, output, lines) {
  const years = counted(settings.years, "year");
  const rows = [["last", `${output.label} after ${years}`, output.unit, lines.map((line) => line[settings.years] ?? null)]];
  if (model.conserved) {
    // Shares of a field always sum to 1, so they have no growth rate.
    const mean = (line, i) => {
      // Other crops may hide the weed, so it is judged in the main one.
      const judged = line.filter((_, time) => time > 0 && (!model.mainCrop || cropAt(outcomes[i].side, time) === model.mainCrop));
      return line.length > settings.years && judged.length ? sum(judged) / judged.length : null;
    };
    const where = DATA.crops.length > 1 && `in ${model.mainCrop ?? "all crops"}`;
    rows.push(["mean", `Average of those ${years}`, where, lines.map(mean)]);
  } else {
    const words = `a year${model.linear ? "" : ", while rare"}; above 1 the weed increases`;
    rows.push(["growth", "Growth rate", words, outcomes.map((outcome) => outcome.growth)]);
  }
  if (model.prices) rows.push(["npv", `Net present value of ${years}`, DATA.currency, outcomes.map((o) => o.npv)]);
  const cell = (id) => (x, i) => {
    const crop = id === "last" && DATA.crops.length > 1 && cropAt(outcomes[i].side, settings.years);
    const where = crop && element("small", {}, `${model.surveyed ? "in" : "next crop:"} ${crop}`);
    return element("td", { class: "ab"[i] }, element("data", { value: x ?? "" }, x === null ? "–" : figures(x)), where);
  };
  const name = ({ side }, i) =>
    element("th", { scope: "col", class: "ab"[i] }, element("b", { class: "letter" }, "AB"[i]), " ", sideName(side));
  byId("summary").replaceChildren(
    element("tr", {}, element("td"), outcomes.map(name)),
    ...rows.map(([id, words, unit, found]) =>
      element("tr", { id }, element("th", { scope: "row" }, words, " ", element("small", {}, unit)), found.map(cell(id))),
    ),
  );
}

const cropAt = (side, time) => DATA.crops[side.crops[time % side.crops.length]];

function showYears(outcomes, output, lines) {
  const columns = [["Year", String]];
  outcomes.forEach(({ side, rows }, i) => {
    const shown = (x) => (x === undefined ? "" : figures(x, 4));
    if (DATA.crops.length > 1) columns.push([`${"AB"[i]}: crop`, (time) => cropAt(side, time)]);
    columns.push([`${"AB"[i]}: ${output.label}`, (time) => shown(lines[i][time])]);
    if (rows.some((row) => row.account)) columns.push([`${"AB"[i]}: margin`, (time) => shown(rows[time]?.account?.margin)]);
  });
  byId("table").replaceChildren(
    element("tr", {}, columns.map(([title]) => element("th", { scope: "col" }, title))),
    ...range(settings.years + 1).map((time) => element("tr", {}, columns.map(([, at]) => element("td", {}, at(time))))),
  );
}

/** Every output in full, a row for each rotation and year. A spreadsheet runs none of its text. */
function csvText() {
  const model = DATA.models[settings.model];
  const account = model.prices ? ACCOUNT : [];
  const table = [["rotation", "name", "time", "crop", ...model.outputs.map((output) => output.name), ...account]];
  [settings.a, settings.b].map(outcomeOf).forEach(({ side, rows }, i) =>
    rows.forEach((row, time) => {
      const money = account.map((name) => row.account?.[name] ?? "");
      table.push(["AB"[i], sideName(side), time, cropAt(side, time), ...row.outputs, ...money]);
    }),
  );
  const quoted = (text) => `"${text.replace(/^[=+\-@\t\r]/, "'$&").replaceAll('"', '""')}"`;
  return table.map((row) => `${row.map((x) => (x && typeof x === "string" ? quoted(x) : x)).join(",")}\r\n`).join("");
}
