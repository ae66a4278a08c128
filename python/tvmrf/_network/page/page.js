// What each control does, and the first view.

const MAX_MATCHES = 6;
const VISIBLE_STEP = 0.05; // of a link's weight, in its chart
const slider = byId("slider");
const span = data.bounds.at(-1) - data.bounds[0];

// Each view is redrawn only if one of the choices that it depends on has changed. That keeps the
// page quick, and leaves the keyboard's focus and the scrolling where they were.
const views = [
  [["query", "variable"], showMatches],
  [["level"], showLevel],
  [["level", "variable", "order"], showFindings],
  [["level", "variable", "finding"], showFinding],
  [["level", "variable", "period"], () => showLinks(currentSteps())],
  [["level", "variable"], showOwnShifts],
  [["period"], showPeriod],
  [["link"], showLink],
  [["level", "variable", "finding", "colorBy"], () => sketch && drawOverview()],
  [["level", "variable", "finding"], () => !sketch && events.length && drawEvents(listedEvents())],
];
// These lie below the first screen, and wait until that is on show.
const lowerViews = [
  [["variable", "finding"], drawCloseUp],
  [["level", "variable", "period", "link"], () => links.length && drawNetwork(currentSteps())],
  [["link"], () => state.link && drawLink(state.link)],
];
const shownBy = new Map();

function render() {
  const stale = views.filter(([needs, show]) => needs.some((name) => state[name] !== shownBy.get(show)?.[name]));
  for (const [, show] of stale) shownBy.set(show, { ...state });
  const drawn = Promise.all(stale.map(([, show]) => show()));
  markChosen();
  return drawn;
}

function showLevel() {
  const n = changes.filter((row) => !row.lag && passes(row)).length;
  byId("level-facts").textContent = data.nChanges ? `${someOf(n, data.nChanges, "link change")}` : "";
}

function showPeriod() {
  const until = data.periods[state.period + 1] ?? data.end;
  const from = data.periods[state.period];
  const period = data.axis.isSpans && until !== from ? `${from} to ${until}` : from;
  byId("network-title").replaceChildren(`The network, ${data.timePrefix}`, data.axis.isDates ? unbroken(period) : period);
  slider.setAttribute("aria-valuetext", period);
  for (const chart of [byId("event-chart"), byId("link-chart")]) {
    if (chart.layout) Plotly.relayout(chart, { "shapes[0]": chosenPeriod() });
  }
}

/** A partial correlation also moves with the diagonal of the precision matrix. */
function hasUnlistedStep({ id }) {
  const own = steps.filter((step) => step.link === id);
  const isListed = (period) => changes.some((row) => row.link === id && row.period === period);
  const isStep = (step, last) => step.start === last?.stop && Math.abs(step.weight - last.weight) > VISIBLE_STEP;
  return own.some((step, k) => isStep(step, own[k - 1]) && !isListed(step.start));
}

function showLink() {
  const { link } = state;
  byId("link-title").textContent = link ? `${pairName(link)} over time` : links.length ? "No link to show" : "No two variables were found to be linked";
  byId("link-hint").textContent = [
    link?.evidence && "Trust a change if the bands on each side stay clear of the other level.",
    link && hasUnlistedStep(link) && "A step with no listed change comes from changes in the two variables' other links.",
    link && rollingOf(link) && "The thin line comes straight from the rows, with the pair's closest neighbours held fixed.",
  ].filter(Boolean).join(" ") || "The report holds the estimate for this link, but no evidence.";
  byId("link-hint").hidden = byId("link-chart").hidden = !link;
}

function showMatches() {
  const text = state.query;
  const found = findByName(variables, text);
  const buttons = found
    .slice(0, MAX_MATCHES)
    .map((v) => choice(v.name, v, () => chooseVariable(v, text)));
  const more = found.length > MAX_MATCHES ? `and ${found.length - MAX_MATCHES} more` : "";
  const none = text.trim() && !found.length ? "No variable has that name." : "";
  const clear = text ? [choice("Show all", undefined, () => chooseVariable(null))] : [];
  byId("matches").replaceChildren(...buttons, more + none, ...clear);
}

/** The slider is drawn to the scale of time, so its place is not a period's number. */
function setPeriod(period) {
  state.period = Math.min(Math.max(period, 0), lastPeriod);
  const middle = (data.bounds[state.period] + data.bounds[state.period + 1]) / 2;
  slider.value = (middle - data.bounds[0]) / span;
}

function setFinding(finding) {
  state.finding = (finding?.isAnomaly ? anomalies : events)[finding?.id] ?? null;
  const event = finding?.isAnomaly ? undefined : finding;
  if (event) setPeriod(event.period);
  byId("changes").scrollTop = byId("shifts").scrollTop = 0;
  const change = changes.find(
    (row) => row.event === event?.id && row.link !== null && passes(row) && touches(row),
  );
  const step = currentSteps().find(({ link }) => touches(links[link]));
  state.link = links[(change ?? step)?.link] ?? links.find(touches) ?? null;
}

const strongestFinding = () => strongestFirst(listedEvents())[0] ?? strongestFirst(listedAnomalies())[0];

function chooseFinding(finding) {
  setFinding(finding);
  render();
  // The answer may lie out of sight: below the data, or on a narrow screen below the list.
  byId(byId("close-chart").hidden ? "event-facts" : "close-chart").scrollIntoView({ block: "nearest" });
}

function chooseLink(link) {
  state.link = link;
  render();
  byId("link-chart").scrollIntoView({ block: "nearest" });
}

function chooseVariable(variable, text = variable?.name ?? "") {
  if (byId("search").value !== text) byId("search").value = text;
  state.query = text;
  if (variable !== state.variable) {
    state.variable = variable;
    setFinding([...listedEvents(), ...listedAnomalies()].find(isChosen) ?? strongestFinding());
  }
  const focused = document.activeElement;
  render();
  if (!focused.isConnected) byId("search").focus({ preventScroll: true });
}

function choosePeriod(period) {
  setPeriod(period);
  render();
}

byId("controls").onsubmit = (submit) => submit.preventDefault();
byId("search").oninput = ({ target }) =>
  chooseVariable(findByName(variables, target.value)[0] ?? null, target.value);
byId("order").onchange = ({ target }) => {
  state.order = target.value;
  render();
};
byId("color-by").onchange = ({ target }) => {
  state.colorBy = target.value;
  render();
};
byId("level").onchange = ({ target }) => {
  state.level = Number(target.value);
  render();
};
byId("earlier").onclick = () => choosePeriod(state.period - 1);
byId("later").onclick = () => choosePeriod(state.period + 1);
slider.oninput = () => {
  const place = data.bounds[0] + slider.value * span;
  const period = Math.min(data.bounds.findLastIndex((bound) => bound <= place), lastPeriod);
  if (period === state.period) return;
  state.period = period;
  render();
};
// Arrow keys go period by period, and so reach even those narrower than a pixel.
slider.onkeydown = (press) => {
  const move = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[press.key];
  if (!move) return;
  press.preventDefault();
  choosePeriod(state.period + move);
};

byId("level").append(
  ...data.levels.map((level) => new Option(`≤ ${Math.round(100 * level)}% false`, level)),
  new Option("all, however doubtful", 1),
);
byId("level").value = state.level;
byId("color-by").value = state.colorBy;
byId("network-key").after(colorKey(scene.groups));
byId("level").parentElement.hidden = data.levels.length === 0;
byId("key-shifted").hidden = shifts.length === 0;
byId("key-absent").hidden = variables.every(({ absent }) => absent.length === 0);
byId("player").hidden = lastPeriod === 0;
byId("network").hidden = links.length === 0;
byId("link").classList.toggle("wide", links.length === 0);
byId("overview").hidden = !sketch;
byId("when").hidden = Boolean(sketch) || events.length === 0;
for (const id of ["event-list", "event"]) byId(id).hidden = events.length + anomalies.length === 0;
byId("events-hint").textContent = [
  "Each dot is an event: choose one to see what changed.",
  events.some((event) => event.interval) && "A bar is the 95% interval for its time.",
  events.some((event) => event.isDoubtful) && "A hollow dot could be chance.",
  "The shaded period is drawn below.",
].filter(Boolean).join(" ");

setPeriod(lastPeriod);
setFinding(strongestFinding());
await render();
performance.mark("first screen");
for (const view of lowerViews) {
  await new Promise((resume) => setTimeout(resume));
  views.push(view);
  await render();
}
document.body.dataset.ready = "true";
