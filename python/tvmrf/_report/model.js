// The network that content.py wrote into the page, the reader's choices, and what follows from both.

const packed = Uint8Array.from(atob(document.getElementById("data").text), (c) => c.charCodeAt(0));
const unpacked = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
const data = await new Response(unpacked).json();

/** Turn a table stored by columns into a list of rows, each with its position as `id`. */
function rowsOf(table) {
  const names = Object.keys(table);
  return table[names[0]].map((_, id) =>
    Object.fromEntries([["id", id], ...names.map((name) => [name, table[name][id]])]),
  );
}

const [variables, links, steps, events, changes, shifts] = [
  "variables", "links", "steps", "events", "changes", "shifts",
].map((name) => rowsOf(data[name]));
const lastPeriod = data.periods.length - 1;

const state = {
  event: null,
  period: lastPeriod,
  link: null,
  variable: null,
  query: "",
  level: 1,
  order: "strength",
};

const isChosenEvent = ({ id }) => id === state.event?.id;
const passes = (row) => row.level <= state.level;
const touches = ({ i, j }) => state.variable === null || [i, j].includes(state.variable.id);
const holds = ({ start, stop }) => start <= state.period && state.period < stop;
const isAbsent = (variable) => variable.absent.some(([start, stop]) => holds({ start, stop }));

/** The links of the chosen period that pass the filter, strongest first. */
function currentSteps() {
  return steps
    .filter((step) => holds(step) && passes(step))
    .sort((a, b) => Math.abs(b.weight) - Math.abs(a.weight));
}

/** Each event with those of its changes and shifts that pass the filter and the search. */
function listedEvents() {
  const all = events.map((event) => ({ ...event, changes: [], shifts: [] }));
  for (const [name, rows] of Object.entries({ changes, shifts })) {
    for (const row of rows) {
      if (passes(row) && touches(row)) all[row.event]?.[name].push(row);
    }
  }
  const matters = (event) =>
    state.variable === null || event.changes.length + event.shifts.length > 0;
  return all.filter(matters);
}

/** The variables whose names hold `text`: first the equal ones, then those that start with it. */
function findVariables(text) {
  const wanted = text.trim().toLowerCase();
  const rank = ({ name }) => (name.toLowerCase() === wanted ? -1 : name.toLowerCase().indexOf(wanted));
  return variables
    .filter(({ name }) => wanted !== "" && name.toLowerCase().includes(wanted))
    .sort((a, b) => rank(a) - rank(b));
}

const pairName = ({ i, j, lag }) =>
  `${variables[i].name} ${lag ? "→" : "–"} ${variables[j].name}${lag ? ` (lag ${lag}, coefficient)` : ""}`;
const counted = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
const minus = (text) => text.replace(/^-/, "−");
const weightText = (weight) => (weight === null ? "none" : minus(weight.toFixed(2)));
/** Write a move with three digits, or with as many more as it takes to show. */
function moveText({ before, after }) {
  const digits = [3, 4, 5].find((n) => before?.toPrecision(n - 1) !== after?.toPrecision(n - 1));
  const text = (value) => minus(value === null ? "∞" : `${+value.toPrecision(digits ?? 6)}`);
  return `${text(before)} → ${text(after)}`;
}
const chanceText = (p) =>
  p === null ? "" : p > 0.99 ? ">99%" : p < 0.01 ? "<1%" : `${Math.round(100 * p)}%`;
const pValueText = (p) => (p === null ? "" : p < 0.001 ? "<0.001" : p.toPrecision(2));
