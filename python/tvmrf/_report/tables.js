// The tables. Their text is set as text, never as markup.

// More rows than this would slow every click, so the rest wait until they are asked for.
const FIRST_ROWS = 60;

const byId = (id) => document.getElementById(id);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** A button that calls `choose(thing)`. It keeps `thing`, so that `markChosen` needs no redraw. */
function choice(text, thing, choose) {
  return element("button", { type: "button", thing, onclick: () => choose(thing) }, text);
}

function markChosen() {
  for (const button of document.querySelectorAll("button")) {
    const isChosen = [state.event, state.link, state.variable].includes(button.thing);
    button.ariaCurrent = isChosen ? "true" : null;
  }
}

/** Fill `id` with a table. A column is [heading, row => text or element, whether it is a number]. */
function showTable(id, caption, rows, allColumns, nShown = FIRST_ROWS) {
  const shown = rows.slice(0, nShown);
  const columns = allColumns.filter(([, cell]) => shown.some((row) => cell(row) !== ""));
  const line = (tag, content) =>
    columns.map(([heading, cell, isNumber]) =>
      element(tag, { className: isNumber ? "number" : "" }, content(heading, cell)),
    );
  const onclick = ({ target }) => {
    if (!target.closest("button")) target.closest("tr").querySelector("button")?.click();
  };
  const showMore = () => {
    showTable(id, caption, rows, allColumns, 4 * nShown);
    markChosen();
    byId(id).querySelectorAll("tbody tr")[nShown].querySelector("button")?.focus();
  };
  const more = { type: "button", className: "more", onclick: showMore };
  byId(id).replaceChildren(
    element(
      "table",
      {},
      ...(caption ? [element("caption", {}, caption)] : []),
      element("thead", {}, element("tr", {}, ...line("th", (heading) => heading))),
      element(
        "tbody",
        {},
        ...shown.map((row) => element("tr", { onclick }, ...line("td", (_, cell) => cell(row)))),
      ),
    ),
    rows.length > nShown ? element("button", more, "Show more") : "",
  );
}

const chance = ["probability", (row) => chanceText(row.probability), true];

const shiftColumns = [
  ["what moved", ({ kind }) => (kind === "factor" ? "strength" : kind)],
  ["before → after", moveText, true],
  chance,
];

const linkChoice = (link) => choice(pairName(link), link, chooseLink);

/** Let a line break between a date and its time of day, but not at a hyphen. */
const unbroken = (text) =>
  element("span", {}, ...text.split(/( )/).map((word) => (word === " " ? word : element("time", {}, word))));

function showEvents(listed) {
  const ordered = [...listed];
  if (state.order === "strength") ordered.sort((a, b) => b.strength - a.strength);
  const time = ({ id, time }) => choice(unbroken(time), events[id], chooseEvent);
  const count = (name) => (event) =>
    data[name].event.length ? event[name].length.toLocaleString("en") : "";
  const caption = state.variable ? `${counted(listed.length, "event")} with ${state.variable.name}` : "";
  showTable("events", caption, ordered, [
    ["time", time],
    ["most involved", (event) => event.leaders],
    ["changes", count("changes"), true],
    ["shifts", count("shifts"), true],
    ["p-value", (event) => pValueText(event.pValue), true],
  ]);
}

function showEvent(event) {
  byId("event-parts").hidden = !event;
  byId("event-title").textContent = event
    ? `What changed at ${data.timePrefix}${event.time}?`
    : "No event to show";
  const facts = [
    event?.interval && `95% interval: ${event.interval}.`,
    event && event.pValue !== null && `p-value ${pValueText(event.pValue)}.`,
    event?.isDoubtful && "This could be chance.",
  ];
  byId("event-facts").textContent = facts.filter(Boolean).join(" ");
  if (!event) return;

  const of = (rows, total, noun) =>
    `${rows.length < total ? `${rows.length} of ` : ""}${counted(total, noun)}`;
  const link = (row) =>
    row.link === null ? pairName(row) : linkChoice(links[row.link]);
  showTable("changes", of(event.changes, event.nChanges, "link change"), event.changes, [
    ["link", link],
    ["change", (row) => row.change],
    [data.unit, (row) => `${weightText(row.before)} → ${weightText(row.after)}`, true],
    chance,
  ]);
  const variable = ({ i, name }) => (i === null ? name : choice(name, variables[i], chooseVariable));
  byId("shifts").hidden = event.nShifts === 0;
  const caption = of(event.shifts, event.nShifts, "shift");
  showTable("shifts", caption, event.shifts, [["variable", variable], ...shiftColumns]);
}

function showOwnShifts() {
  const rows = state.variable ? shifts.filter((row) => passes(row) && touches(row)) : [];
  rows.sort((a, b) => a.period - b.period);
  byId("own-shifts").hidden = rows.length === 0;
  const caption = `${counted(rows.length, "shift")} of ${state.variable?.name}, at any time`;
  showTable("own-shifts", caption, rows, [["time", (row) => row.time], ...shiftColumns]);
}

function showLinks(current) {
  const rows = current.filter((step) => touches(links[step.link]));
  const whose = state.variable ? ` of ${state.variable.name}` : "";
  showTable("links", `${counted(rows.length, "link")}${whose} in this period`, rows, [
    ["link", (step) => linkChoice(links[step.link])],
    [data.unit, (step) => weightText(step.weight), true],
    chance,
  ]);
}
