// The three charts, drawn by plotly.js.

const pageStyle = getComputedStyle(document.documentElement);
const color = (name) => pageStyle.getPropertyValue(`--${name}`).trim();
// In a crowd only this many variables are named: more would cover each other.
const N_NAMED_IN_A_CROWD = 14;
const NAME_PIXELS = [46, 16];
const LONGEST_NAME = 16;
// Lines of one width share one SVG path, which keeps thousands of links quick to draw.
const N_WIDTHS = 6;

/** plotly.js reads tags and entities in any text. */
const literal = (text) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
/** plotly.js would move a date given as a number into the reader's time zone. */
const onAxis = (place) =>
  data.axis.isDates ? new Date(place).toISOString().slice(0, -1) : place;

function draw(id, traces, layout) {
  const shared = {
    font: { family: "system-ui, sans-serif", size: 12, color: color("muted") },
    margin: { l: 52, r: 14, t: 10, b: 24 },
    hoverlabel: { bgcolor: "white", font: { color: color("ink") }, align: "left" },
    hovermode: "closest",
    showlegend: false,
    // On a touch screen a drag must scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    uirevision: "keeps the reader's zoom",
  };
  const config = { displayModeBar: false, responsive: true, showTips: false, doubleClick: "reset" };
  return Plotly.react(id, traces, { ...shared, ...layout }, config);
}

const tickText = (label) => literal(label).replace("\n", "<br>");

function timeAxis() {
  const { isDates, title, ticks } = data.axis;
  return {
    type: isDates ? "date" : "linear",
    range: [data.bounds[0], data.bounds.at(-1)].map(onAxis),
    ...(title && { title: { text: literal(title), standoff: 4 } }),
    ...(ticks && { tickvals: ticks.places, ticktext: ticks.labels.map(tickText) }),
    exponentformat: "none",
    automargin: true,
    showgrid: false,
    zeroline: false,
    ticks: "outside",
    linecolor: color("muted"),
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
    hovertext: listed.map((event) => `<b>${literal(event.time)}</b><br>${literal(event.leaders)}`),
    hoverinfo: "text",
    cliponaxis: false,
    marker: {
      size: listed.map((event) => (isChosenEvent(event) ? 15 : listed.length > 60 ? 6 : 9)),
      symbol: listed.map((event) => (event.isDoubtful ? "circle-open" : "circle")),
      color: listed.map((event) => color(isChosenEvent(event) ? "negative" : "positive")),
      opacity: 1,
      line: { width: 1, color: "white" },
    },
  };
  const traces = [
    lines(listed, stems, { color: "#b9c3cf", width: 1 }),
    lines(listed, intervals, { color: "#9bbbdc", width: 2 }),
    lines(listed.filter(isChosenEvent), intervals, { color: color("negative"), width: 4 }),
    dots,
  ];
  return draw("event-chart", traces, {
    xaxis: timeAxis(),
    yaxis: {
      ...valueAxis("strength"),
      ...(data.strengthFloor ? { type: "log", dtick: 1, exponentformat: "power" } : { rangemode: "tozero" }),
      zeroline: false,
    },
    shapes: [chosenPeriod()],
  });
}

function segments(pairs, style, opacity = 1) {
  const point = (id) => `${variables[id].x},${variables[id].y}`;
  const line = ({ i, j, bend }) => `M${point(i)}${bend ? `Q${bend} ` : "L"}${point(j)}`;
  const path = pairs.map(line).join("");
  return pairs.length ? [{ type: "path", path, line: style, opacity, layer: "below" }] : [];
}

// The strongest link of any time sets the scale, so that widths compare between times.
const strongest = steps.reduce((most, step) => Math.max(most, Math.abs(step.weight)), 1e-9);
const nodes = variables.filter((variable) => variable.x !== null);
const { isCrowd } = data;
const isDrawn = ({ i, j }) => variables[i].x !== null && variables[j].x !== null;

function linkShapes(pairs, isFaint) {
  const widthOf = ({ weight }) => Math.ceil((N_WIDTHS * Math.abs(weight)) / strongest) || 1;
  const isDense = pairs.length > 300;
  return Array.from({ length: N_WIDTHS }, (_, index) => index + 1).flatMap((width) =>
    ["positive", "negative"].flatMap((sign) =>
      segments(
        pairs.filter((pair) => widthOf(pair) === width && pair.weight < 0 === (sign === "negative")),
        {
          color: color(sign),
          width: width * (isDense ? 0.45 : 0.9),
          dash: sign === "negative" ? "5px,3px" : "solid",
        },
        isFaint ? 0.08 : Math.min(1, (isDense ? 0.1 : 0.4) + 0.15 * width),
      ),
    ),
  );
}

/** Choose whom to name: in a crowd, the first of `wanted` that are not too near one another. */
function namedNodes(wanted) {
  if (!isCrowd) return nodes;
  const named = [];
  const { clientWidth, clientHeight } = document.getElementById("network-chart");
  const [wide, high] = [NAME_PIXELS[0] / clientWidth, NAME_PIXELS[1] / clientHeight];
  for (const node of wanted) {
    const covers = ({ x, y }) => Math.abs(x - node.x) < wide && Math.abs(y - node.y) < high;
    if (named.length < N_NAMED_IN_A_CROWD && node.x !== null && !named.some(covers)) named.push(node);
  }
  return named;
}

function shortName({ name }) {
  const letters = [...name];
  const half = LONGEST_NAME / 2;
  return letters.length > LONGEST_NAME
    ? [...letters.slice(0, half), "…", ...letters.slice(1 - half)].join("")
    : name;
}

function drawNetwork(current) {
  const pairs = current.map((step) => ({ ...links[step.link], ...step })).filter(isDrawn);
  const near = pairs.filter(touches);
  const isNew = (row) => row.period === state.period && passes(row) && touches(row);
  const changed = changes
    .filter((row) => isNew(row) && row.link !== null && isDrawn(row))
    .map((row) => ({ ...links[row.link], ...row }));
  const shifted = new Set(shifts.filter(isNew).flatMap(({ i }) => variables[i] ?? []));
  const chosen = state.link && isDrawn(state.link) ? [state.link] : [];
  const ends = (rows) => rows.flatMap(({ i, j }) => [variables[i], variables[j]]);
  const inFocus = new Set([state.variable, ...ends([...chosen, ...changed]), ...shifted, ...ends(near)]);
  const named = namedNodes([...inFocus].filter(Boolean));
  const isChosen = (node) => node === state.variable || ends(chosen).includes(node);
  const size = Math.min(13, Math.max(5, 110 / Math.sqrt(nodes.length)));

  const dots = {
    mode: "markers",
    cliponaxis: false,
    x: nodes.map((node) => node.x),
    y: nodes.map((node) => node.y),
    customdata: nodes.map((node) => ({ variable: node.id })),
    hovertext: nodes.map((node) => literal(node.name) + (isAbsent(node) ? " (no data)" : "")),
    hoverinfo: "text",
    marker: {
      size: nodes.map((node) => size + (isChosen(node) ? 5 : 0)),
      symbol: nodes.map((n) => (isAbsent(n) ? "circle-open" : shifted.has(n) ? "diamond" : "circle")),
      color: nodes.map((node) => (isChosen(node) || shifted.has(node) ? color("ink") : "#7c8896")),
      opacity: nodes.map((node) => (state.variable === null || inFocus.has(node) ? 1 : 0.3)),
      line: { color: "white", width: 1 },
    },
  };
  // A trace of their own, since plotly.js never writes at a point that once had no text.
  const names = {
    mode: "markers+text",
    cliponaxis: false,
    x: named.map((node) => node.x),
    y: named.map((node) => node.y),
    text: named.map((node) => literal(shortName(node))),
    // Names at the sides lean inwards, so that a narrow screen does not cut them.
    textposition: named.map(({ x }) => `top ${x < 0.06 ? "right" : x > 0.94 ? "left" : "center"}`),
    textfont: { color: color("ink"), shadow: "0 0 2px white, 0 0 2px white, 0 0 3px white" },
    hoverinfo: "skip",
    marker: { size: size + 2, opacity: 0 },
  };
  // A line cannot be clicked, so an unseen dot at its middle stands in for it.
  const handled = isCrowd && state.variable === null ? changed : [...near, ...changed];
  const middle = (axis, k) =>
    handled.map(({ i, j, bend }) => {
      const straight = (variables[i][axis] + variables[j][axis]) / 2;
      return bend ? (straight + bend[k]) / 2 : straight;
    });
  const handles = {
    mode: "markers",
    x: middle("x", 0),
    y: middle("y", 1),
    customdata: handled.map(({ link }) => ({ link })),
    hovertext: handled.map((row) => literal(pairName(row))),
    hoverinfo: "text",
    marker: { size: 8, opacity: 0 },
  };
  const axis = { visible: false, range: [-0.04, 1.06] };
  return draw("network-chart", [handles, dots, names], {
    margin: { l: 0, r: 0, t: 10, b: 0 },
    xaxis: { ...axis },
    yaxis: { ...axis },
    shapes: [
      ...linkShapes(pairs.filter((pair) => !touches(pair)), true),
      ...segments(changed, { color: color("changed"), width: changed.length > 40 ? 4 : 9 }, 0.8),
      ...linkShapes(near, false),
      ...segments(
        changed.filter((row) => row.change === "removed"),
        { color: color("ink"), width: 1.5, dash: "2px,3px" },
      ),
    ],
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
    name: "its band",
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

function drawLink(link) {
  const weights = data.periods.map(() => 0);
  for (const step of steps) {
    if (step.link === link.id) weights.fill(step.weight, step.start, step.stop);
  }
  const absent = [...variables[link.i].absent, ...variables[link.j].absent];
  for (const [start, stop] of absent) weights.fill(null, start, stop);
  const estimate = staircase(weights, {
    name: "estimate",
    line: { color: color("positive"), width: 2.5 },
  });
  const gaps = absent.map(([start, stop], index) => ({
    ...shade(start, stop, "#f0e9dc"),
    name: "no data",
    showlegend: index === 0,
  }));
  const evidence = link.evidence ? evidenceTraces(rowsOf(link.evidence.stretches)) : [];
  return draw("link-chart", [...evidence, estimate], {
    xaxis: timeAxis(),
    yaxis: {
      ...valueAxis(data.unit),
      range: link.evidence?.limits,
      autorange: !link.evidence,
      rangemode: "tozero",
      zerolinecolor: "#9aa4b0",
    },
    shapes: [chosenPeriod(), ...gaps],
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "reversed" },
  });
}
