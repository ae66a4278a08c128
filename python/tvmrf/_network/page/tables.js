// The tables of a network's report.

/** A button that calls `choose(thing)`. It keeps `thing`, so that `markChosen` needs no redraw. */
function choice(text, thing, choose) {
  return element("button", { type: "button", thing, onclick: () => choose(thing) }, text);
}

function markChosen() {
  for (const button of document.querySelectorAll("button")) {
    const isCurrent = [state.finding, state.link, state.variable].includes(button.thing);
    button.ariaCurrent = isCurrent ? "true" : null;
  }
}

document.addEventListener("grown", markChosen);

const chance = ["probability", (row) => chanceText(row.probability), true];

const SHIFT_WORDS = { mean: "level", scale: "volatility", factor: "volatility", slope: "slope", memory: "smoothness" };
const shiftColumns = [
  ["what moved", ({ kind }) => SHIFT_WORDS[kind]],
  ["before → after", moveText, true],
  chance,
];

const linkChoice = (link) => choice(pairName(link), link, chooseLink);

function showFindings() {
  const time = ({ id, time, isAnomaly }) =>
    choice(unbroken(time), (isAnomaly ? anomalies : events)[id], chooseFinding);
  const whose = state.variable ? ` with ${state.variable.name}` : "";
  const lists = [
    ["events", events, listedEvents(), (n) => counted(n, "event")],
    ["anomalies", anomalies, listedAnomalies(), (n) => (n === 1 ? "1 anomaly" : `${n.toLocaleString("en")} anomalies`)],
  ];
  for (const [id, all, listed, count] of lists) {
    byId(id).hidden = all.length === 0;
    showTable(byId(id), count(listed.length) + whose, state.order === "strength" ? strongestFirst(listed) : listed, [
      ["time", time],
      ["what happened", (finding) => finding.text],
      ["p-value", (finding) => pValueText(finding.pValue), true],
    ]);
  }
}

const variableChoice = (i) => choice(variables[i].name, variables[i], chooseVariable);

function showFinding() {
  const { finding } = state;
  const question = finding?.isAnomaly ? "What was unusual" : "What changed";
  byId("event-title").textContent = finding ? `${question} at ${data.timePrefix}${finding.time}?` : "No event to show";
  byId("event-text").textContent = finding?.text ?? "";
  const facts = [
    finding?.interval && `95% interval: ${finding.interval}.`,
    finding && finding.pValue !== null && `p = ${pValueText(finding.pValue)}.`.replace("= <", "< ").replaceAll(" ", "\u00a0"),
    finding?.isDoubtful && (finding.isAnomaly ? "Data this spiky could give it by chance." : "This could be chance."),
  ];
  byId("event-facts").textContent = facts.filter(Boolean).join(" ");
  // A long anomaly is made of what moved at the event that opens it.
  const event = listedEvents().find((one) => isChosen(one) || one.id === finding?.opening);
  byId("event-parts").hidden = !event;
  byId("outliers").hidden = Boolean(event) || !finding?.sizes?.length;
  if (event) showEventParts(event);
  if (finding?.isAnomaly) {
    showTable(byId("outliers"), "", [...finding.variables.keys()], [
      ["variable", (k) => variableChoice(finding.variables[k])],
      ["standard deviations from normal", (k) => minus(`${finding.sizes[k]}`), true],
    ]);
  }
}

function partCaption(rows, total, noun) {
  if (rows.length === 0 && !state.variable && state.level < 1) return `${counted(total, noun)}, too doubtful to show`;
  const why = state.variable ? `: those of ${state.variable.name}` : state.level < 1 ? ": the rest are doubtful" : "";
  return someOf(rows.length, total, noun) + (rows.length < total ? why : "");
}

function showEventParts(event) {
  const link = (row) => (row.link === null ? pairName(row) : linkChoice(links[row.link]));
  byId("changes").hidden = event.nChanges === 0;
  showTable(byId("changes"), partCaption(event.changes, event.nChanges, "link change"), event.changes, [
    ["link", link],
    ["change", (row) => row.change],
    [data.unit, (row) => `${weightText(row.before)} → ${weightText(row.after)}`, true],
    chance,
  ]);
  const variable = ({ i, name }) => (i === null ? name : variableChoice(i));
  byId("shifts").hidden = event.nShifts === 0;
  const caption = partCaption(event.shifts, event.nShifts, "shift");
  showTable(byId("shifts"), caption, event.shifts, [["variable", variable], ...shiftColumns]);
}

function showOwnShifts() {
  const rows = state.variable ? shifts.filter((row) => passes(row) && touches(row)) : [];
  rows.sort((a, b) => a.period - b.period);
  byId("own-shifts").hidden = rows.length === 0;
  const caption = `${counted(rows.length, "shift")} of ${state.variable?.name}, at any time`;
  showTable(byId("own-shifts"), caption, rows, [["time", (row) => row.time], ...shiftColumns]);
}

function showLinks(current) {
  const rows = current.filter((step) => touches(links[step.link]));
  // The total is the one that the summary gives, whatever the page leaves out.
  const some = someOf(rows.length, data.nLinks[state.period], "link");
  const whose = state.variable ? `: those of ${state.variable.name}` : "";
  showTable(byId("links"), `${some} in this period${whose}`, rows, [
    ["link", (step) => linkChoice(links[step.link])],
    [data.unit, (step) => weightText(step.weight), true],
    chance,
  ]);
}
