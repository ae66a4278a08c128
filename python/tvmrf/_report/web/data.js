// The user's data over time, from what data_view.py wrote: as lines, or as a heat map.

const MOST_LINES = 12;
const MARKS_PIXELS = 26;
const NAME_PIXELS = 16;
// More rules than this would hide the data. The other marks keep their dots.
const MOST_RULES = 30;
// A step of time this many times the usual one is a gap, across which no line is drawn.
const GAP = 10;

class Sketch {
  constructor(content) {
    Object.assign(this, content);
    this.kept = new Map(rowsOf(content.variables).map((row) => [row.variable, row]));
    this.xs = new Map();
    this.nRows = this.panels[0].edges.at(-1);
  }

  /** The position in `rows` of the last row with a label that is not after `row`. */
  indexOf(row) {
    let [low, high] = [0, this.rows.length - 1];
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if (this.rows[middle] <= row) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  place(row) {
    const { rows, places } = this;
    const k = Math.min(this.indexOf(row), rows.length - 2);
    if (k < 0) return row;
    return places[k] + ((places[k + 1] - places[k]) * (row - rows[k])) / (rows[k + 1] - rows[k]);
  }

  /** A row's place as plotly.js takes it. Every line asks for the same rows. */
  x(row) {
    if (!this.xs.has(row)) this.xs.set(row, this.axis.isDates ? dateText(this.place(row)) : this.place(row));
    return this.xs.get(row);
  }

  text(row) {
    return this.texts[this.indexOf(row)];
  }

  /** The bins of a variable between two rows, from the finest panel that has them, in its units. */
  bins(variable, start, stop) {
    const width = ({ edges }) => edges[1] - edges[0];
    const [panel] = this.panels
      .filter(({ columns, edges }) => columns.includes(variable) && edges[0] <= start && stop <= edges.at(-1))
      .sort((a, b) => width(a) - width(b));
    const k = panel.columns.indexOf(variable);
    const [low, mean = low, high = low] = panel.values[k];
    const scaled = (value) => (value === null ? null : value * panel.step[k]);
    return low
      .map((_, b) => ({ row: panel.edges[b], low: scaled(low[b]), mean: scaled(mean[b]), high: scaled(high[b]) }))
      .filter(({ row }, b) => row < stop && panel.edges[b + 1] > start);
  }

  /** Put an empty bin into each gap of time. */
  withGaps(bins) {
    const steps = bins.slice(1).map(({ row }, b) => this.place(row) - this.place(bins[b].row));
    const usual = [...steps].sort((a, b) => a - b)[steps.length >> 1];
    const empty = ({ row }, b) => {
      const share = usual / steps[b];
      return [share, 1 - share].map((s) => ({ row: row + s * (bins[b + 1].row - row), low: null, mean: null, high: null }));
    };
    return bins.flatMap((bin, b) => (steps[b] > GAP * usual ? [bin, ...empty(bin, b)] : [bin]));
  }

  timeAxis(start, stop, pixels) {
    const { isDates, isToScale, title } = this.axis;
    const nTicks = Math.max(2, Math.floor(pixels / 170));
    const middles = Array.from({ length: nTicks }, (_, k) => start + ((k + 0.5) * (stop - start)) / nTicks);
    const ticks = middles.map((row) => this.rows[this.indexOf(row)]);
    return {
      ...timeAxisStyle,
      type: isDates ? "date" : "linear",
      range: [this.x(start), this.x(Math.max(stop - 1, start + 0.5))],
      nticks: Math.floor(pixels / 80),
      anchor: "free",
      position: 0,
      ...(title && { title: { text: literal(title), standoff: 4 } }),
      ...(!isToScale && { tickvals: ticks, ticktext: ticks.map((row) => literal(shortened(this.text(row), 24))) }),
    };
  }
}

/** One variable as a line, with the range of each bin around it, and any fitted `levels` on top. */
function lineTraces(sketch, variable, start, stop, levels, yaxis) {
  const { centre, unit, suffix } = sketch.kept.get(variable);
  const inUnits = (value) => (value === null ? null : centre + unit * value);
  const bins = sketch.withGaps(sketch.bins(variable, start, stop));
  const seen = bins.filter(({ mean }) => mean !== null);
  const span = unit * (Math.max(...seen.map((bin) => bin.high)) - Math.min(...seen.map((bin) => bin.low)));
  // The page holds a value to about a thousandth of the line's height.
  const precision = 10 ** Math.ceil(Math.log10((span > 0 ? span : unit) / 1000));
  const number = (value) => minus(`${+(Math.round(inUnits(value) / precision) * precision).toPrecision(12)}`);
  const describe = ({ row, low, mean, high }) =>
    mean === null ? "" : literal(`${sketch.text(row)}: ${number(low)}${low < high ? ` to ${number(high)}` : ""} ${suffix}`);
  const shared = { yaxis, mode: "lines", hoverinfo: "skip" };
  const isThinned = seen.some(({ low, high }) => low < high);

  // Each run of bins with data is outlined along its highest readings, and back along its lowest.
  const runs = [[]];
  for (const bin of isThinned ? bins : []) {
    if (bin.mean === null) runs.push([]);
    else runs.at(-1).push(bin);
  }
  const outline = runs.flatMap((run) => [
    ...run.map(({ row, high }) => [row, high]),
    ...run.map(({ row, low }) => [row, low]).reverse(),
    null,
  ]);
  const through = (points) => ({
    x: points.map((point) => point && sketch.x(point[0])),
    y: points.map((point) => point && inUnits(point[1])),
  });
  const isAlone = (bin, b) => bin.mean !== null && [b - 1, b + 1].every((k) => (bins[k]?.mean ?? null) === null);
  const traces = [
    { ...shared, ...through(outline), name: "range", fill: "toself", fillcolor: "#a9c4e0", line: { color: "#a9c4e0", width: 1 } },
    {
      ...shared,
      ...through(bins.map(({ row, mean }) => [row, mean])),
      name: "data",
      line: { color: color("positive"), width: 1 },
      hovertext: bins.map(describe),
      hoverinfo: "text",
    },
    {
      ...shared,
      ...through(bins.filter(isAlone).map(({ row, mean }) => [row, mean])),
      name: "lone readings",
      mode: "markers",
      marker: { color: color("positive"), size: 3 },
    },
  ];
  const shown = levels.filter((level) => level.variable === variable && level.start < stop && level.stop > start);
  const along = (nSpreads) =>
    shown.flatMap((level) => {
      const slope = (level.last - level.first) / Math.max(level.stop - 1 - level.start, 1);
      const at = (row) => [row, level.first + slope * (row - level.start) + nSpreads * level.spread];
      return [at(Math.max(level.start, start)), at(Math.min(level.stop, stop) - 1), null];
    });
  const ink = color("ink");
  traces.push(
    { ...shared, ...through([...along(-2), ...along(2)]), name: "spread", line: { color: ink, width: 1, dash: "3px,3px" } },
    { ...shared, ...through(along(0)), name: "level", line: { color: ink, width: 2 } },
  );
  return traces.filter(({ x }) => x.some((place) => place !== null));
}

function lineView(sketch, { variables, start, stop, levels }, top, pixels) {
  const height = top / variables.length;
  const view = { traces: [], layout: { annotations: [] } };
  variables.forEach((variable, k) => {
    const { name, suffix } = sketch.kept.get(variable);
    const domain = [top - (k + 1) * height, top - k * height - NAME_PIXELS / pixels].map((y) => Math.max(y, 0));
    view.traces.push(...lineTraces(sketch, variable, start, stop, levels, `y${k + 2}`));
    view.layout[`yaxis${k + 2}`] = {
      domain, fixedrange: true, automargin: "left", nticks: 3, zeroline: false, showgrid: false, tickfont: { size: 10 },
    };
    view.layout.annotations.push({
      text: literal(shortened(name, 40) + (suffix && ` (${suffix})`)),
      xref: "paper", x: 0, xanchor: "left", yref: "paper", y: domain[1], yanchor: "bottom",
      showarrow: false, borderpad: 0, bgcolor: "white", font: { color: color("ink"), size: 11 },
    });
  });
  return view;
}

// Wide enough for each bin to have a pixel of its own, though time is uneven.
const HEAT_PIXELS = 2400;
const N_SHADES = 64;
const HEAT = {
  level: {
    range: [-3, 3],
    colors: ["#15487c", "#6aa5d4", "#f7f7f7", "#ee9a68", "#932f08"],
    of: ([low, mean = low]) => mean,
    words: "standard deviations from its usual level",
    hint: "Orange is above a variable's usual level, and blue is below it.",
  },
  spread: {
    range: [0.5, 5],
    colors: ["#ffffff", "#fad4b0", "#e5793b", "#a4461c", "#5c1703"],
    // The farthest reading of a bin, against that of a usual bin, so that spikes stand out.
    of([low, , high = low]) {
      const reach = low.map((value, b) => Math.max(-value, high[b]));
      const seen = reach.filter((value) => !Number.isNaN(value)).sort();
      const usual = Math.max(seen[seen.length >> 1] ?? 0, 1);
      return reach.map((value) => value / usual);
    },
    words: "times its usual swing",
    hint: "The darker a cell, the farther that variable swung from its usual level.",
  },
};

const newCanvas = (width, height) =>
  element("canvas", { width, height }).getContext("2d", { willReadFrequently: true });

/** Blend `colors` into `N_SHADES` pixels. */
function shadesOf(colors) {
  const canvas = newCanvas(N_SHADES, 1);
  const blend = canvas.createLinearGradient(0, 0, N_SHADES, 0);
  colors.forEach((own, k) => blend.addColorStop(k / (colors.length - 1), own));
  canvas.fillStyle = blend;
  canvas.fillRect(0, 0, N_SHADES, 1);
  return new Uint32Array(canvas.getImageData(0, 0, N_SHADES, 1).data.buffer);
}

/** Paint all the rows of `variables`. plotly.js would take seconds over a heat map of its own. */
function paintHeat(sketch, variables, colorBy) {
  const { of, range: [lowest, highest], colors } = HEAT[colorBy];
  const [{ columns, edges, step, values }] = sketch.panels;
  const cells = variables.map((variable) => {
    const k = columns.indexOf(variable);
    return of(values[k].map((part) => Float32Array.from(part, (value) => (value ?? NaN) * step[k])));
  });
  const [left, right] = [sketch.place(0), sketch.place(sketch.nRows)];
  const bins = sketch.withGaps(edges.slice(0, -1).map((row, b) => ({ row, b })));
  // The bin that each column of pixels shows, or -1 in a gap.
  const binAt = new Int32Array(HEAT_PIXELS);
  const pixelOf = (row) => Math.floor((HEAT_PIXELS * (sketch.place(row) - left)) / (right - left));
  bins.forEach(({ row, b = -1 }, k) => binAt.fill(b, pixelOf(row), pixelOf(bins[k + 1]?.row ?? sketch.nRows)));

  const shades = shadesOf(colors);
  const canvas = newCanvas(HEAT_PIXELS, variables.length);
  const image = canvas.createImageData(HEAT_PIXELS, variables.length);
  const pixels = new Uint32Array(image.data.buffer);
  cells.forEach((line, k) => {
    const shadeOf = (value) => Math.min(Math.max(Math.floor((N_SHADES * (value - lowest)) / (highest - lowest)), 0), N_SHADES - 1);
    const painted = Uint32Array.from(line, (value) => (Number.isNaN(value) ? 0 : shades[shadeOf(value)]));
    for (let x = 0; x < HEAT_PIXELS; x++) if (binAt[x] >= 0) pixels[k * HEAT_PIXELS + x] = painted[binAt[x]];
  });
  canvas.putImageData(image, 0, 0);
  return { source: canvas.canvas.toDataURL(), cells, binAt, left, right };
}

function heatView(sketch, { variables, colorBy, groups }, top, pixels) {
  const key = `${colorBy} ${variables}`;
  if (sketch.heat?.key !== key) sketch.heat = { key, ...paintHeat(sketch, variables, colorBy) };
  const { source, cells, binAt, left, right } = sketch.heat;
  const names = variables.map((variable) => sketch.kept.get(variable).name);
  const every = Math.ceil((11 * variables.length) / (top * pixels));
  const ticks = (every > 1 && groups?.(variables)) || names.map((name, k) => [k, name]).filter(([k]) => k % every === 0);
  const yaxis2 = {
    domain: [0, top], range: [variables.length - 0.5, -0.5], fixedrange: true,
    tickvals: ticks.map(([k]) => k), ticktext: ticks.map(([, name]) => literal(shortened(name))),
    ticks: "", tickfont: { size: 10 }, showgrid: false, zeroline: false,
  };
  const image = {
    source, xref: "x", x: sketch.x(0), sizex: right - left, yref: "y2", y: -0.5, sizey: variables.length,
    sizing: "stretch", layer: "below",
  };
  const describe = (place, k) => {
    const b = binAt[Math.floor((HEAT_PIXELS * (place - left)) / (right - left))];
    const what = Number.isFinite(cells[k]?.[b]) ? `${minus(cells[k][b].toFixed(1))} ${HEAT[colorBy].words}` : "no data";
    return b >= 0 && k in names ? `${names[k]}, ${sketch.text(sketch.panels[0].edges[b])}: ${what}` : "";
  };
  const margin = { ...MARGIN, l: roomFor(yaxis2.ticktext) };
  // An axis is drawn only if a trace uses it.
  const anchor = { yaxis: "y2", x: [sketch.x(0)], y: [0], mode: "none", hoverinfo: "skip" };
  return { traces: [anchor], layout: { yaxis2, images: [image], margin }, describe };
}

/** Say in the chart's tooltip what lies under the pointer. */
function describeHeat(chart, describe, { clientX, clientY }) {
  const box = chart.querySelector('.nsewdrag[data-subplot="xy2"]').getBoundingClientRect();
  const { xaxis, yaxis2 } = chart.layout;
  // A date on the axis has no zone, and is written like "2024-01-31 12:00".
  const asPlace = (end) => (xaxis.type === "date" ? Date.parse(`${end.replace(" ", "T")}${"T00:00".slice(end.length - 10)}Z`) : end);
  const [left, right] = xaxis.range.map(asPlace);
  const line = Math.floor(((yaxis2.range[0] + 0.5) * (clientY - box.top)) / box.height);
  chart.title = describe(left + ((right - left) * (clientX - box.left)) / box.width, line);
}

/** A mark has the rows `first` and `last`, a `text`, and perhaps a `size` up to 1. The first matter most. */
function markView(sketch, marks) {
  const tint = ({ isChosen, isAnomaly }) => color(isChosen ? "negative" : isAnomaly ? "anomaly" : "ink");
  const shapes = marks
    .filter((mark, k) => mark.isChosen || (k < MOST_RULES && !(mark.isAnomaly && mark.isDoubtful)))
    .map((mark) => {
      const isStretch = mark.last > mark.first;
      return {
        type: isStretch ? "rect" : "line",
        x0: sketch.x(mark.first), x1: sketch.x(mark.last), yref: "paper", y0: 0, y1: 1,
        fillcolor: tint(mark),
        // A line as bold as an event's would hide the spike that it marks.
        opacity: isStretch || mark.isAnomaly ? 0.2 : mark.isChosen ? 0.9 : 0.35,
        line: { color: tint(mark), width: mark.isAnomaly ? 3 : mark.isChosen ? 2 : 1 },
      };
    });
  const ordered = [...marks].reverse().sort((a, b) => !!a.isChosen - !!b.isChosen);
  const dots = {
    name: "marks",
    mode: "markers",
    cliponaxis: false,
    x: ordered.map(({ first, last, row }) => sketch.x(row ?? (first + last) / 2)),
    y: ordered.map(({ isAnomaly }) => (isAnomaly ? 0.3 : 0.8)),
    customdata: ordered.map((mark) => marks.indexOf(mark)),
    hovertext: ordered.map(({ first, time, text }) => `<b>${literal(time ?? sketch.text(first))}</b><br>${wrapped(text)}`),
    hoverinfo: "text",
    marker: {
      symbol: ordered.map((m) => (m.isAnomaly ? "diamond" : "triangle-down") + (m.isDoubtful ? "-open" : "")),
      size: ordered.map(({ size = 0.6, isChosen, isAnomaly }) => (isAnomaly ? 0.75 : 1) * (isChosen ? 17 : 7 + 8 * size)),
      color: ordered.map(tint),
      opacity: 1,
    },
  };
  return { traces: [dots], shapes };
}

function ribbonShapes(sketch, { names, codes, edges }) {
  // In a path, a date's space is written as "_".
  const x = (row) => `${sketch.x(row)}`.replace("T", "_");
  const box = (k) => `M${x(edges[k])},0.1H${x(edges[k + 1])}V1H${x(edges[k])}Z`;
  return names.flatMap((_, code) => {
    const path = codes.map((own, k) => (own === code ? box(k) : "")).join("");
    return path ? [{ type: "path", path, fillcolor: groupColor(code), line: { width: 0 }, layer: "below" }] : [];
  });
}

/**
 * Draw those of `variables` that the sketch has, from row `start` to before `stop`, and return a
 * sentence on how to read the chart. `groups(variables)` may name stretches of a heat map's lines.
 */
async function drawData(chart, sketch, options) {
  const { marks = [], ribbon = null, onMark, linePixels = 72 } = options;
  const view = { start: 0, stop: sketch.nRows, levels: [], colorBy: sketch.colorBy, ...options };
  view.variables = view.variables.filter((variable) => sketch.kept.has(variable));
  const n = view.variables.length;
  const isHeat = n > MOST_LINES;
  const above = marks.length || ribbon ? MARKS_PIXELS : 0;
  const pixels = above + (isHeat ? Math.min(Math.max(13 * n, 240), 480) : Math.min(linePixels * Math.max(n, 2), 660));
  chart.style.height = `${pixels + MARGIN.t + MARGIN.b}px`;
  chart.hidden = n === 0;
  if (n === 0) return "";

  const top = 1 - above / pixels;
  const { traces, layout, describe } = (isHeat ? heatView : lineView)(sketch, view, top, pixels);
  const marked = markView(sketch, marks);
  await draw(
    chart,
    [...traces, ...(above ? marked.traces : [])],
    {
      ...layout,
      uirevision: `${view.start} ${view.stop}`,
      xaxis: sketch.timeAxis(view.start, view.stop, chart.clientWidth),
      yaxis: { domain: [Math.min(top, 0.999), 1], range: [0, 1], visible: false, fixedrange: true },
      shapes: [...marked.shapes.map((shape) => ({ ...shape, y1: top })), ...(ribbon ? ribbonShapes(sketch, ribbon) : [])],
    },
    (k) => onMark?.(marks[k]),
  );
  chart.title = "";
  chart.onmousemove = isHeat ? (move) => describeHeat(chart, describe, move) : null;
  if (isHeat) return HEAT[view.colorBy].hint;
  const isThinned = traces.some(({ name }) => name === "range");
  return isThinned ? "A line joins the means of a few rows each, and the pale band spans their readings." : "";
}
