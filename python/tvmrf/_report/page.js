// What each control does, and the first view.

const MAX_MATCHES = 6;
const slider = byId("slider");
const span = data.bounds.at(-1) - data.bounds[0];

function render() {
  const focused = document.activeElement.id;
  const listed = listedEvents();
  const current = currentSteps();
  showMatches();
  showEvents(listed);
  showEvent(listed.find((event) => event.id === state.event?.id));
  showLinks(current);
  showOwnShifts();
  byId(focused)?.focus({ preventScroll: true });

  const until = state.period < lastPeriod ? data.periods[state.period + 1] : data.end;
  const period = `${data.periods[state.period]}${data.axis.ticks || !until ? "" : ` to ${until}`}`;
  byId("network-title").textContent = `The network, ${period}`;
  slider.setAttribute("aria-valuetext", period);
  byId("link-title").textContent = state.link ? `${pairName(state.link)} over time` : "No link to show";
  byId("link-hint").textContent = linkHint();
  byId("link-chart").hidden = !state.link;
  return Promise.all([
    events.length && drawEvents(listed),
    drawNetwork(current),
    state.link && drawLink(state.link),
  ]);
}

function linkHint() {
  if (!state.link) return "";
  return state.link.evidence
    ? "Trust a change if the bands on each side stay clear of the other level."
    : "The report holds no evidence for this link.";
}

function showMatches() {
  const text = byId("search").value;
  const found = findVariables(text);
  const buttons = found
    .slice(0, MAX_MATCHES)
    .map((v) => choice(v.name, `match-${v.id}`, v === state.variable, () => chooseVariable(v, text)));
  const more = found.length > MAX_MATCHES ? `and ${found.length - MAX_MATCHES} more` : "";
  const none = text.trim() && !found.length ? "No variable has that name." : "";
  const clear = text ? [choice("Show all", "clear", false, () => chooseVariable(null))] : [];
  byId("matches").replaceChildren(...buttons, more + none, ...clear);
}

/** The slider is drawn to the scale of time, so its place is not a period's number. */
function setPeriod(period) {
  state.period = Math.min(Math.max(period, 0), lastPeriod);
  const middle = (data.bounds[state.period] + data.bounds[state.period + 1]) / 2;
  slider.value = (middle - data.bounds[0]) / span;
}

function setEvent(event) {
  state.event = event ?? null;
  if (event) setPeriod(event.period);
  byId("event-parts").scrollTop = 0;
  const change = changes.find(
    (row) => row.event === event?.id && row.link !== null && passes(row) && touches(row),
  );
  const step = currentSteps().find(({ link }) => touches(links[link]));
  state.link = links[(change ?? step)?.link] ?? links.find(touches) ?? null;
}

const strongestEvent = () => listedEvents().sort((a, b) => b.strength - a.strength)[0];

function chooseEvent(event) {
  setEvent(event);
  render();
  // On a narrow screen the answer lies below the list, out of sight.
  if (byId("event").offsetTop > byId("event-list").offsetTop) {
    byId("event").scrollIntoView({ block: "nearest" });
  }
}

function chooseLink(link) {
  state.link = link;
  render();
  byId("link-chart").scrollIntoView({ block: "nearest" });
}

function chooseVariable(variable, text = variable?.name ?? "") {
  byId("search").value = text;
  if (variable !== state.variable) {
    state.variable = variable;
    setEvent(listedEvents().find(({ id }) => id === state.event?.id) ?? strongestEvent());
  }
  render();
}

function choosePeriod(period) {
  setPeriod(period);
  render();
}

byId("controls").onsubmit = (submit) => submit.preventDefault();
byId("search").oninput = ({ target }) =>
  chooseVariable(findVariables(target.value)[0] ?? null, target.value);
byId("order").onchange = render;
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
  new Option("show all", 1),
  ...data.levels.map((level) => new Option(`at most ${Math.round(100 * level)}% false`, level)),
);
byId("level").parentElement.hidden = data.levels.length === 0;
byId("player").hidden = lastPeriod === 0;
for (const id of ["when", "event-list", "event"]) byId(id).hidden = events.length === 0;
byId("events-hint").textContent = [
  "Each dot is an event: choose one to see what changed.",
  events.some((event) => event.interval) && "A bar is the 95% interval for its time.",
  events.some((event) => event.isDoubtful) && "A hollow dot could be chance.",
  "The shade is the period whose network is drawn below.",
].filter(Boolean).join(" ");

setPeriod(lastPeriod);
setEvent(strongestEvent());
await render();

/** A chart can take listeners only once it has been drawn. */
const onPoint = (id, act) => byId(id).on?.("plotly_click", ({ points }) => act(points[0].customdata));
onPoint("event-chart", (id) => chooseEvent(events[id]));
onPoint("network-chart", ({ variable, link }) => {
  if (variable === undefined) chooseLink(links[link] ?? state.link);
  else chooseVariable(variables[variable] === state.variable ? null : variables[variable]);
});
document.body.dataset.ready = "true";
