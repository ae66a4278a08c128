// The network that content.py wrote into the page, the reader's choices, and what follows from both.

const [links, steps, events, anomalies, changes, shifts] = [
  "links", "steps", "events", "anomalies", "changes", "shifts",
].map((name) => rowsOf(data[name]));
const scene = new Scene(data.scene);
const { variables } = scene;
for (const anomaly of anomalies) anomaly.isAnomaly = true;

// A network from an old file, or one without its data, has no excerpt.
const { excerpt } = data;
const sketch = excerpt && new Sketch(excerpt.sketch);
const fittedLevels = excerpt && rowsOf(excerpt.levels);
for (const [name, findings] of Object.entries(excerpt ? { events, anomalies } : {})) {
  rowsOf(excerpt[name]).forEach((view, id) => (findings[id].view = view));
}
const lastPeriod = data.periods.length - 1;

const state = {
  finding: null, // an event or an anomaly
  period: lastPeriod,
  link: null,
  variable: null,
  query: "",
  level: data.level,
  colorBy: sketch?.colorBy,
  order: "strength",
};

const isChosen = ({ id, isAnomaly }) => id === state.finding?.id && isAnomaly === state.finding.isAnomaly;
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

const listedAnomalies = () =>
  anomalies.filter((anomaly) => state.variable === null || anomaly.variables.includes(state.variable.id));
const strongestFirst = (findings) => [...findings].sort((a, b) => b.strength - a.strength);

const pairName = ({ i, j, lag }) =>
  `${variables[i].name} ${lag ? "→" : "–"} ${variables[j].name}${lag ? ` (lag ${lag}, coefficient)` : ""}`;
const moveText = ({ move }) => move.map(minus).join(" → ");
const pValueText = (p) => (p === null ? "" : p < 0.001 ? "<0.001" : p.toPrecision(2));
