"use strict";
// The limits and ticks that every view shares. They live in the page's address, so a reload or a link keeps them.

const OPEN = [-Infinity, Infinity];
const RELATIONS = [">=", "<="];

const selection = {
  ranges: new Map(), // From a column's name to [low, high].
  ticked: new Set(), // Design numbers.
  front: null, // The page's data: the designs' numbers, and a list of columns.
  rows: [], // Those within every range.
  suggested: undefined,
  views: [],

  get objectives() {
    return this.front.columns.filter(({ kind }) => kind === "objective");
  },
  get limited() {
    return this.front.columns.filter(({ name }) => this.ranges.has(name));
  },
  rangeOf({ name }) {
    return this.ranges.get(name) ?? OPEN;
  },
  // Side 0 is the lower one.
  limit({ name }, side, end = OPEN[side]) {
    const ends = this.rangeOf({ name }).with(side, end);
    if (ends.some(Number.isFinite)) this.ranges.set(name, ends);
    else this.ranges.delete(name);
  },
  // Between two dragged values, which are rounded so that the limit is the one that the page shows.
  drag(column, ends) {
    const { text } = scaleOf(column.values);
    [Math.min(...ends), Math.max(...ends)].forEach((end, side) => this.limit(column, side, Number(text(end))));
  },
  // A box has four sides, whatever was meant by it, and a limit takes an objective out of the choice. So the sides that
  // exclude nothing more than the others do are opened, first those that would exclude the better values.
  openIdleSides(columns) {
    const count = this.within().length;
    for (const isWorse of [false, true]) {
      for (const column of columns) {
        const side = Number(column.sign > 0 === isWorse);
        const end = this.rangeOf(column)[side];
        this.limit(column, side);
        if (this.within().length > count) this.limit(column, side, end);
      }
    }
  },
  within() {
    const { limited } = this;
    const keeps = (value, [low, high]) => value !== null && low <= value && value <= high;
    return range(this.front.designs.length).filter((row) => limited.every((each) => keeps(each.values[row], this.rangeOf(each))));
  },
  isTicked(row) {
    return this.ticked.has(this.front.designs[row]);
  },
  // In words, as in "2 ≤ wait ≤ 8".
  describe(name) {
    const [low, high] = this.ranges.get(name);
    const options = this.front.columns.find((column) => column.name === name)?.options;
    if (options) return `${name}: ${options.filter((_, k) => low <= k && k <= high).join(", ")}`;
    return high === Infinity ? `${name} ≥ ${low}` : `${low > -Infinity ? `${low} ≤ ` : ""}${name} ≤ ${high}`;
  },

  draw() {
    const { designs, suggested, eligible } = this.front;
    this.rows = this.within();
    const candidates = this.rows.filter((row) => eligible[row]);
    const free = this.objectives.map(({ name }) => !this.ranges.has(name));
    if (!candidates.length) this.suggested = undefined;
    else if (!this.limited.length) this.suggested = designs.indexOf(suggested);
    else this.suggested = choose(this.objectives.map(({ ranked }) => ranked), candidates, free.includes(true) ? free : free.map(() => true));
    for (const view of this.views) view();
  },
  update() {
    const limits = [...this.ranges].flatMap(([name, ends]) =>
      ends.flatMap((end, side) => (Number.isFinite(end) ? [["limit", name + RELATIONS[side] + end]] : [])));
    const state = String(new URLSearchParams([...limits, ...[...this.ticked].map((design) => ["tick", design])]));
    this.draw();
    if (state !== location.hash.slice(1)) history.replaceState(null, "", `#${state}`);
  },
  readAddress() {
    const state = new URLSearchParams(location.hash.slice(1));
    this.ticked = new Set(state.getAll("tick").map(Number).filter(Number.isInteger));
    this.ranges.clear();
    for (const [, name, relation, end] of state.getAll("limit").map((text) => text.match(/^(.+)([<>]=)(.+)$/s) ?? [])) {
      if (Number.isFinite(Number(end))) this.limit({ name }, RELATIONS.indexOf(relation), Number(end));
    }
  },
};

// Marks a design in every view while the pointer is on it in any.
function highlight(design) {
  for (const each of all(".hovered")) each.classList.remove("hovered");
  if (design !== undefined) for (const each of all(`[data-design="${design}"]`)) each.classList.add("hovered");
}
