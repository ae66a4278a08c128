// The charts of a network's report.

// Beside the variable that was searched for, the data of this many neighbours are drawn.
const N_NEIGHBOURS = 3;

const onAxis = (place) => (data.axis.isDates ? dateText(place) : place);
const tickText = (label) => literal(label).replace("\n", "<br>");

function timeAxis() {
  const { isDates, title, ticks } = data.axis;
  return {
    type: isDates ? "date" : "linear",
    range: [data.bounds[0], data.bounds.at(-1)].map(onAxis),
    ...(title && { title: { text: literal(title), standoff: 4 } }),
    ...(ticks && { tickvals: ticks.places, ticktext: ticks.labels.map(tickText) }),
    ...timeAxisStyle,
  };
}

const valueAxis = (text) => ({
  title: { text },
  fixedrange: true,
  automargin: true,
  gridcolor: color("rule"),
});

/** Shade the periods from `start` to before `stop`. The outline keeps a short stretch visible. */
function shade(start, stop, fillcolor) {
  const [x0, x1] = [data.bounds[start], data.bounds[stop]].map(onAxis);
  const line = { color: fillcolor, width: 2 };
  return { type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, fillcolor, line, layer: "below" };
}

const chosenPeriod = () => shade(state.period, state.period + 1, color("chosen"));

function drawEvents(listed) {
  const lines = (rows, points, line) => ({
    mode: "lines",
    x: rows.flatMap((event) => [...points(event).x.map(onAxis), null]),
    y: rows.flatMap((event) => [...points(event).y, null]),
    line,
    hoverinfo: "skip",
  });
  const stems = ({ place, strength }) => ({ x: [place, place], y: [data.strengthFloor, strength] });
  const intervals = (e) => ({ x: [e.earliest, e.latest], y: [e.strength, e.strength] });
  const dots = {
    mode: "markers",
    x: listed.map((event) => onAxis(event.place)),
    y: listed.map((event) => event.strength),
    customdata: listed.map((event) => event.id),
    hovertext: listed.map((event) => `<b>${literal(event.time)}</b><br>${wrapped(event.text)}`),
    hoverinfo: "text",
    cliponaxis: false,
    marker: {
      size: listed.map((event) => (isChosen(event) ? 15 : listed.length > 60 ? 6 : 9)),
      symbol: listed.map((event) => (event.isDoubtful ? "circle-open" : "circle")),
      color: listed.map((event) => color(isChosen(event) ? "negative" : "positive")),
      opacity: 1,
      line: { width: 1, color: "white" },
    },
  };
  const traces = [
    lines(listed, stems, { color: "#b9c3cf", width: 1 }),
    lines(listed, intervals, { color: "#9bbbdc", width: 2 }),
    lines(listed.filter(isChosen), intervals, { color: color("negative"), width: 4 }),
    dots,
  ];
  return draw(byId("event-chart"), traces, {
    xaxis: timeAxis(),
    yaxis: {
      ...valueAxis("strength"),
      ...(data.strengthFloor ? { type: "log", dtick: 1, exponentformat: "power" } : { rangemode: "tozero" }),
      zeroline: false,
    },
    shapes: [chosenPeriod()],
  }, (id) => chooseFinding(events[id]));
}

/** Mark findings of one kind on the data, each at its own rows and as large as it is strong. */
function marksOf(findings) {
  const strongest = Math.max(...findings.map((finding) => finding.strength), 1e-9);
  return strongestFirst(findings).map((finding) => ({
    ...finding,
    first: finding.view.row ?? finding.view.first,
    last: finding.view.row ?? finding.view.last,
    size: Math.sqrt(Math.max(finding.strength, 0) / strongest),
    isChosen: isChosen(finding),
  }));
}

function shownVariables() {
  const kept = [...sketch.kept.keys()];
  if (kept.length <= MOST_LINES) return kept;
  if (state.variable && sketch.kept.has(state.variable.id)) {
    const near = currentSteps().map((step) => links[step.link]).filter(touches);
    return [...new Set([state.variable.id, ...near.flatMap(({ i, j }) => [i, j])])].slice(0, 1 + N_NEIGHBOURS);
  }
  return kept.sort((a, b) => (variables[a].rank ?? variables.length) - (variables[b].rank ?? variables.length));
}

async function drawOverview() {
  const shown = shownVariables().filter((variable) => sketch.kept.has(variable));
  const [ofEvents, ofAnomalies] = [listedEvents(), listedAnomalies()].map(marksOf);
  const marks = [...ofEvents, ...ofAnomalies].sort((a, b) => b.size - a.size);
  byId("color-by").parentElement.hidden = shown.length <= MOST_LINES;
  const how = await drawData(byId("data-chart"), sketch, {
    variables: shown,
    marks,
    colorBy: state.colorBy,
    groups: (ids) => scene.groupTicks(ids),
    onMark: ({ id, isAnomaly }) => chooseFinding((isAnomaly ? anomalies : events)[id]),
  });
  const isLeftOut = state.variable && !sketch.kept.has(state.variable.id);
  byId("data-hint").textContent = [
    ofEvents.length && "▼ marks an event.",
    ofAnomalies.length && "◆ marks an anomaly.",
    marks.some((mark) => mark.isDoubtful) && "A hollow mark could be chance.",
    marks.length && "Choose one to look closer.",
    how,
    shown.length < variables.length && `This shows ${someOf(shown.length, variables.length, "variable")}.`,
    isLeftOut && `The report holds no data for ${state.variable.name}.`,
    "This page holds a thinned copy of your data.",
  ].filter(Boolean).join(" ");
}

/** The leading variables around the chosen finding, and first the one that was searched for. */
async function drawCloseUp() {
  const { finding } = state;
  const chart = byId("close-chart");
  const wanted = sketch && finding ? [state.variable?.id, ...finding.view.variables] : [];
  const shown = [...new Set(wanted)].filter((variable) => sketch.kept.has(variable));
  chart.hidden = byId("close-hint").hidden = shown.length === 0;
  if (chart.hidden) return;
  const { start, stop, first, last, row } = finding.view;
  const mark = { ...finding, isChosen: true, first, last, row };
  const marks = row === undefined || first === last ? [mark] : [mark, { ...mark, first: row, last: row }];
  const how = await drawData(chart, sketch, { variables: shown, start, stop, marks, levels: fittedLevels });
  const fitted = "The black line is the fitted level, and the dashes lie two standard deviations from it.";
  byId("close-hint").textContent = `${chart.data.some(({ name }) => name === "level") ? fitted : ""} ${how}`;
}

// The strongest link of any time sets the scale, so that widths compare between times.
const strongest = steps.reduce((most, step) => Math.max(most, Math.abs(step.weight)), 1e-9);

async function drawNetwork(current) {
  const isNew = (row) => row.period === state.period && passes(row) && touches(row);
  const withEnds = (row) => ({ ...links[row.link], ...row });
  byId("network-key").classList.toggle("of-matrix", scene.isMatrix && !state.variable);
  byId("network-hint").textContent = await drawLinks(byId("network-chart"), scene, {
    pairs: current.map(withEnds),
    changed: changes.filter((row) => isNew(row) && row.link !== null).map(withEnds),
    shifted: new Set(shifts.filter(isNew).map(({ i }) => i)),
    absent: new Set(variables.filter(isAbsent).map(({ id }) => id)),
    focus: state.variable?.id ?? null,
    chosen: state.link,
    strongest,
    onLink: (id) => chooseLink(links[id]),
    onVariable: (id) => chooseVariable(variables[id] === state.variable ? null : variables[id]),
  });
}

/** A trace that holds `values[t]` for the whole of period t. */
function staircase(values, style) {
  return {
    mode: "lines",
    x: values.flatMap((_, t) => [onAxis(data.bounds[t]), onAxis(data.bounds[t + 1])]),
    y: values.flatMap((value) => [value, value]),
    hoverinfo: "skip",
    ...style,
  };
}

/** What each stretch says on its own as a dot, and its band as a box. */
function evidenceTraces(stretches) {
  const sides = ({ start, stop }) => [data.bounds[start], data.bounds[stop]].map(onAxis);
  const band = {
    name: "95% band",
    mode: "none",
    x: stretches.flatMap((stretch) => [...sides(stretch), ...sides(stretch).reverse(), null]),
    y: stretches.flatMap(({ lower, upper }) => [lower, lower, upper, upper, null]),
    fill: "toself",
    fillcolor: "rgba(110, 120, 132, 0.22)",
    hoverinfo: "skip",
  };
  const describe = ({ start, observed, lower, upper }) =>
    `from ${literal(data.periods[start])}: ${weightText(observed)} ` +
    `(${weightText(lower)} to ${weightText(upper)})`;
  const dots = {
    name: "each stretch alone",
    mode: "markers",
    x: stretches.map(({ start, stop }) => onAxis((data.bounds[start] + data.bounds[stop]) / 2)),
    y: stretches.map((stretch) => stretch.observed),
    hovertext: stretches.map(describe),
    hoverinfo: "text",
    marker: { color: color("muted"), size: stretches.length > 80 ? 3 : 5 },
  };
  return [band, dots];
}

const rollingOf = ({ i, j }) => excerpt?.rolling.values[`${i} ${j}`];

function rollingTrace(values) {
  return {
    name: `in a window of ${counted(excerpt.rolling.nRows, "row")}`,
    mode: "lines",
    x: excerpt.rolling.places.map(onAxis),
    y: values,
    line: { color: color("muted"), width: 1.2 },
    hoverinfo: "x+y",
  };
}

function drawLink(link) {
  const weights = data.periods.map(() => 0);
  for (const step of steps) {
    if (step.link === link.id) weights.fill(step.weight, step.start, step.stop);
  }
  const absent = [...variables[link.i].absent, ...variables[link.j].absent];
  for (const [start, stop] of absent) weights.fill(null, start, stop);
  const estimate = staircase(weights, {
    name: "fitted",
    line: { color: color("positive"), width: 2.5 },
  });
  const gaps = absent.map(([start, stop], index) => ({
    ...shade(start, stop, "#f0e9dc"),
    name: "no data",
    showlegend: index === 0,
  }));
  const evidence = link.evidence ? evidenceTraces(rowsOf(link.evidence.stretches)) : [];
  const rolling = rollingOf(link);
  if (rolling) evidence.splice(1, 1, rollingTrace(rolling));
  return draw(byId("link-chart"), [...evidence, estimate], {
    xaxis: timeAxis(),
    yaxis: {
      ...valueAxis(data.unit),
      range: link.evidence?.limits.slice(),
      autorange: !link.evidence || Boolean(rolling),
      rangemode: "tozero",
      zerolinecolor: "#9aa4b0",
    },
    shapes: [chosenPeriod(), ...gaps],
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "reversed" },
  });
}
