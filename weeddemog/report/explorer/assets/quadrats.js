// A QuadratModel's grid of quadrats, as in models/quadrat. The life cycle itself is in PROGRAMS.
// Written out point by point, a year would be tens of thousands of operations, on a grid that
// could not follow the sliders.

const SCANNED = range(420).map((i) => -45 + i / 4);
const [FINEST, COARSEST, LEAST_SD, MOST_LOGIT] = [0.125, 0.7, 0.55, 300];

const clipped = (x, low, high) => Math.min(Math.max(x, low), high);
const dot = (one, other) => one.reduce((total, x, i) => total + x * other[i], 0);

/** Where the quadrats go, from the shares at each point and a column of chances for each point. */
function applied(columns, shares) {
  const found = columns[0].map(() => 0);
  columns.forEach((column, j) => column.forEach((chance, i) => (found[i] += chance * shares[j])));
  return found;
}

/** The share of a normal distribution at each point. */
function normalOn(grid, centre, sd) {
  const inside = clipped(centre, grid[0], grid.at(-1));
  const spread = Math.max(sd, LEAST_SD * (grid[1] - grid[0]));
  const heights = grid.map((x) => Math.exp(-0.5 * ((x - inside) / spread) ** 2));
  const total = sum(heights);
  return heights.map((height) => height / total);
}

/** At each point, the log of its plants and of next year's state, in the year entered and in that surveyed. */
function lifeCycleOn(grid, programs, inputs) {
  const found = grid.map((x) => programs.point([x].concat(inputs)));
  const logs = (place) => found.map((results) => Math.log(results[place]));
  const [scoringSd, yearlySd, level, slope, startSd, ...cuts] = found[0].slice(4);
  const [entered, surveyed] = [0, 2].map((i) => ({ plants: logs(i), following: logs(i + 1) }));
  return { entered, surveyed, scoringSd, yearlySd, level, slope, startSd, cuts };
}

/** For each point, the chance of each density state, and that of each point next year. */
function chancesOn(grid, { cuts, scoringSd, yearlySd }, { plants, following }) {
  const seen = plants.map((logPlants) => {
    const odds = cuts.map((cut) => Math.exp(clipped((cut - logPlants) / scoringSd, -MOST_LOGIT, MOST_LOGIT)));
    const above = odds.map((x) => 1 / (1 + x));
    const width = (k) => 1 - Math.exp((cuts[k - 1] - cuts[k]) / scoringSd);
    return [...odds.map((x, k) => x * above[k] * (k ? above[k - 1] * width(k) : 1)), above.at(-1)];
  });
  return { seen, move: following.map((centre) => normalOn(grid, centre, yearlySd)) };
}

/** The bank that a first survey leaves. */
function leftBy(shares, grid, year) {
  const { seen, move } = chancesOn(grid, year, year.surveyed);
  const infestation = Math.log1p(dot(shares, range(shares.length)) / 0.1);
  const prior = normalOn(grid, year.level + year.slope * infestation, year.startSd);
  const ratios = applied(seen, prior).map((chance, k) => shares[k] / (chance + 1e-300));
  return applied(move, prior.map((share, j) => share * dot(seen[j], ratios)));
}

/** The model's own grid while that serves the values on the sliders, and otherwise a new one. */
function gridFor(settings) {
  const model = DATA.models[settings.model];
  const years = model.quadrats.years.map((cells) => {
    const inputs = cells.flatMap((cell) => (cell === null ? 0 : valueOf(settings, cell)));
    return lifeCycleOn(SCANNED, PROGRAMS[settings.model][0], inputs);
  });
  const all = (name) => years.flatMap((year) => year[name]);
  const [scoring, yearly] = [Math.max(...all("scoringSd")), Math.max(...all("yearlySd"))];
  const most = SCANNED.map((_, i) => years.reduce((top, { entered }) => (entered.plants[i] > top ? entered.plants[i] : top), -Infinity));
  const firstToShow = (level) => {
    const reached = Math.min(level, Math.max(...most) - 0.01);
    return SCANNED[Math.max(most.findIndex((x) => x >= reached), 0)];
  };
  const low = firstToShow(Math.min(...all("cuts")) - 4 - 4 * scoring);
  let high = firstToShow(Math.max(...all("cuts")) + 2 + 3 * scoring);
  const growing = SCANNED.findLast((x, i) => years.some(({ entered }) => entered.following[i] > x)) ?? -Infinity;
  high = Math.max(high, Math.min(growing + 3 * yearly, high + 5), low + 5);

  let steepest = 1;
  for (const { entered } of years) {
    const centres = entered.following.filter((_, i) => SCANNED[i] >= low && SCANNED[i] <= high).map((x) => clipped(x, low, high));
    for (let i = 1; i < centres.length; i++) steepest = Math.max(steepest, 4 * Math.abs(centres[i] - centres[i - 1]) || 0);
  }
  const least = (name) => Math.min(...all(name));
  const limits = [(1.3 * least("yearlySd")) / steepest, 2 * least("scoringSd"), 1.3 * least("startSd"), COARSEST];
  const spacing = model.quadrats.spacing ?? Math.max(Math.min(...limits), FINEST);
  const { grid } = model.quadrats;
  if (grid[0] < low + 1 && grid.at(-1) > high - 1 && grid[1] - grid[0] < 1.2 * spacing) return grid;
  return range(Math.ceil((high - low) / spacing) + 1).map((i) => low + spacing * i);
}

/** A year whose state is the shares last seen, and then those at each point once they are known. */
class QuadratYear extends Year {
  constructor(settings, side, place, grid) {
    super(settings, side, place);
    this.grid = grid;
    this.worked = new Map(); // the chances, by the parameters that gave them
  }

  run(state, params) {
    const { grid, programs } = this;
    const inputs = this.inputs(params);
    const key = inputs.join();
    if (!this.worked.has(key)) {
      const year = lifeCycleOn(grid, programs, inputs);
      this.worked.set(key, { year, ...chancesOn(grid, year, year.entered) });
    }
    const { year, seen, move } = this.worked.get(key);
    const [shares, bank] = [state.slice(0, seen[0].length), state.slice(seen[0].length)];
    const entering = bank.length ? bank : leftBy(shares, grid, year);
    const next = [...applied(seen, entering), ...applied(move, entering)];
    return { next, outputs: programs.step(shares.concat(inputs)), params };
  }
}
