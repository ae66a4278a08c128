// A network at one time, from what link_view.py wrote. Few variables are a graph. Many are a matrix
// in the order of their clusters, or a ring of neighbours around the one that was searched for.

// Lines of one width share one SVG path, which keeps thousands of links quick to draw.
const N_WIDTHS = 6;
const MOST_NEIGHBOURS = 24;
const TICK_PIXELS = 11;
// With fewer square pixels for each variable, names of the usual size overlap.
const CROWDED = 5000;

class Scene {
  constructor(content) {
    Object.assign(this, content, { variables: rowsOf(content.variables) });
    this.order.forEach((id, rank) => (this.variables[id].rank = rank));
  }

  pairName({ i, j }) {
    return `${this.variables[i].name} – ${this.variables[j].name}`;
  }

  /** The stretches of the variables `ids` that share a group. */
  blocks(ids) {
    const found = [];
    ids.forEach((id, k) => {
      const { group } = this.variables[id];
      if (found.at(-1)?.group === group) found.at(-1).last = k;
      else found.push({ group, first: k, last: k });
    });
    return found.filter(({ group }) => group >= 0);
  }

  /** A place and a name for each group among `ids` that is large enough to carry one. */
  groupTicks(ids) {
    const large = this.blocks(ids).filter(({ first, last }) => last - first >= ids.length / 60);
    return large.length ? large.map(({ group, first, last }) => [(first + last) / 2, this.groups[group]]) : null;
  }
}

function segments(places, pairs, style, opacity = 1) {
  const line = ({ i, j, bend }) => `M${places.get(i)}${bend ? `Q${bend} ` : "L"}${places.get(j)}`;
  const path = pairs.map(line).join("");
  return pairs.length ? [{ type: "path", path, line: style, opacity, layer: "below" }] : [];
}

function linkShapes(places, pairs, strongest, isFaint) {
  const widthOf = ({ weight }) => Math.ceil((N_WIDTHS * Math.abs(weight)) / strongest) || 1;
  const isDense = pairs.length > 300;
  return Array.from({ length: N_WIDTHS }, (_, index) => index + 1).flatMap((width) =>
    ["positive", "negative"].flatMap((sign) =>
      segments(
        places,
        pairs.filter((pair) => widthOf(pair) === width && pair.weight < 0 === (sign === "negative")),
        {
          color: color(sign),
          width: width * (isDense ? 0.45 : 0.9),
          dash: sign === "negative" ? "5px,3px" : "solid",
        },
        isFaint ? 0.1 : Math.min(1, (isDense ? 0.1 : 0.4) + 0.15 * width),
      ),
    ),
  );
}

/** Put `focus` in the middle, and around it the other ends of the first of `near`. */
function ringPlaces(scene, focus, near) {
  const others = [...new Set(near.map(({ i, j }) => (i === focus ? j : i)))].slice(0, MOST_NEIGHBOURS);
  others.sort((a, b) => (scene.variables[a].rank ?? 0) - (scene.variables[b].rank ?? 0));
  const place = (k) => [Math.cos, Math.sin].map((f) => +(0.5 + 0.44 * f((2 * Math.PI * k) / others.length)).toFixed(3));
  return new Map([[focus, [0.5, 0.5]], ...others.map((id, k) => [id, place(k)])]);
}

function graphView(scene, { focus, strongest, chosen, shifted, absent, ...view }, pixels) {
  const touches = ({ i, j }) => focus === null || i === focus || j === focus;
  const places = scene.isMatrix
    ? ringPlaces(scene, focus, [...view.changed, ...view.pairs].filter(touches))
    : new Map(scene.variables.map(({ id, x, y }) => [id, [x, y]]));
  const [pairs, changed] = [view.pairs, view.changed].map((rows) =>
    rows.filter(({ i, j }) => places.has(i) && places.has(j)),
  );
  const near = pairs.filter(touches);
  const nodes = [...places.keys()].map((id) => scene.variables[id]);
  const inFocus = new Set([focus, ...[...near, ...changed].flatMap(({ i, j }) => [i, j])]);
  const isChosen = ({ id }) => [focus, chosen?.i, chosen?.j].includes(id);
  const isInked = (node) => node.group < 0 && (isChosen(node) || shifted.has(node.id));
  const isCrowded = pixels ** 2 < CROWDED * nodes.length;
  // In half that room, as on a phone, only the variables with links are named.
  const isNamed = ({ id }) => inFocus.has(id) || 2 * pixels ** 2 > CROWDED * nodes.length;
  const about = ({ id, name, group }) =>
    [name, scene.groups[group], absent.has(id) && "no data"].filter(Boolean).map(literal).join("<br>");

  const dots = {
    mode: "markers+text",
    cliponaxis: false,
    x: nodes.map(({ id }) => places.get(id)[0]),
    y: nodes.map(({ id }) => places.get(id)[1]),
    customdata: nodes.map(({ id }) => ({ variable: id })),
    hovertext: nodes.map(about),
    hoverinfo: "text",
    text: nodes.map((node) => (isNamed(node) ? literal(shortened(node.name)) : "")),
    // Names at the sides lean inwards, so that a narrow screen does not cut them.
    textposition: [...places.values()].map(([x]) => `top ${x < 0.1 ? "right" : x > 0.9 ? "left" : "center"}`),
    textfont: { size: isCrowded ? 9 : 12, color: color("ink"), shadow: "0 0 2px white, 0 0 2px white, 0 0 3px white" },
    marker: {
      size: nodes.map((node) => (isChosen(node) ? 18 : 13) * (isCrowded ? 0.65 : 1)),
      symbol: nodes.map(({ id }) => (absent.has(id) ? "circle-open" : shifted.has(id) ? "diamond" : "circle")),
      color: nodes.map((node) => (isInked(node) ? color("ink") : groupColor(node.group))),
      opacity: nodes.map(({ id }) => (focus === null || inFocus.has(id) ? 1 : 0.3)),
      line: { color: "white", width: 1 },
    },
  };
  // A line cannot be clicked, so an unseen dot at its middle stands in for it.
  const handled = [...near, ...changed];
  const middle = (k) =>
    handled.map(({ i, j, bend }) => {
      const straight = (places.get(i)[k] + places.get(j)[k]) / 2;
      return bend ? (straight + bend[k]) / 2 : straight;
    });
  const handles = { ...linkPoints(scene, handled), x: middle(0), y: middle(1), marker: { size: 8, opacity: 0 } };
  const axis = { visible: false, range: [-0.04, 1.06] };
  const removed = changed.filter((row) => row.change === "removed");
  const shapes = [
    ...linkShapes(places, pairs.filter((pair) => !touches(pair)), strongest, true),
    ...segments(places, changed, { color: color("changed"), width: changed.length > 40 ? 5 : 11 }, 0.8),
    ...linkShapes(places, near, strongest, false),
    ...segments(places, removed, { color: color("ink"), width: 1.5, dash: "2px,3px" }),
  ];
  const margin = { l: 0, r: 0, t: 10, b: 0 };
  return [[handles, dots], { margin, xaxis: { ...axis }, yaxis: { ...axis }, shapes, uirevision: "graph" }];
}

/** Points that stand for links, and name them when hovered over. */
const linkPoints = (scene, pairs) => ({
  mode: "markers",
  customdata: pairs.map(({ link }) => ({ link })),
  hovertext: pairs.map((row) => `${literal(scene.pairName(row))}: ${row.change ?? weightText(row.weight)}`),
  hoverinfo: "text",
});

/** Name every variable if the zoom leaves room for that, and else the groups or a sample. */
function matrixTicks(scene, [one, other], pixels) {
  const every = Math.ceil((TICK_PIXELS * Math.abs(other - one)) / pixels);
  const named = scene.order.map((id, rank) => [rank, scene.variables[id].name]);
  const ticks = (every > 1 && scene.groupTicks(scene.order)) || named.filter(([rank]) => rank % every === 0);
  return { tickvals: ticks.map(([rank]) => rank), ticktext: ticks.map(([, name]) => literal(shortened(name))) };
}

function matrixView(scene, { pairs, changed, strongest }, pixels) {
  const rank = (id) => scene.variables[id].rank;
  const n = scene.order.length;
  const size = Math.max(3, pixels / n);
  const cells = (rows, marker) => {
    const drawn = rows.filter(({ i, j }) => rank(i) !== undefined && rank(j) !== undefined);
    const both = [...drawn, ...drawn.map((row) => ({ ...row, i: row.j, j: row.i }))];
    return { ...linkPoints(scene, both), x: both.map(({ i }) => rank(i)), y: both.map(({ j }) => rank(j)), marker };
  };
  // Three traces of one shade each draw much faster than one with a shade for each point.
  const shadeOf = ({ weight }) => Math.min(Math.floor((6 * Math.abs(weight)) / strongest), 2);
  const traces = [0.35, 0.65, 1].flatMap((opacity, shade) =>
    ["positive", "negative"].map((sign) =>
      cells(
        pairs.filter((pair) => shadeOf(pair) === shade && pair.weight < 0 === (sign === "negative")),
        { symbol: sign === "negative" ? "x" : "square", size: size + (sign === "negative"), color: color(sign), opacity },
      ),
    ),
  );
  const ring = { size: size + 7, color: color("changed"), line: { color: color("ink"), width: 0.5 } };
  const shapes = scene.blocks(scene.order).map(({ group, first, last }) => ({
    type: "rect", x0: first - 0.5, x1: last + 0.5, y0: first - 0.5, y1: last + 0.5,
    fillcolor: groupColor(group), opacity: 0.22, line: { width: 0 }, layer: "below",
  }));
  const axis = (range) => ({
    ...matrixTicks(scene, range, pixels),
    range, showgrid: false, zeroline: false, mirror: true, linecolor: color("rule"), tickfont: { size: 9 },
  });
  const layout = { xaxis: { ...axis([-0.5, n - 0.5]), tickangle: -90 }, yaxis: axis([n - 0.5, -0.5]) };
  const room = roomFor(layout.yaxis.ticktext);
  return [[cells(changed, ring), ...traces], { ...layout, shapes, margin: { l: room, r: 4, t: 4, b: room }, uirevision: "matrix" }];
}

/**
 * Draw `pairs`, strongest first, each with `i`, `j`, `weight` and a `link` by which the caller knows
 * it, and return a sentence on how to read the chart. `focus` is a variable's position, or null.
 */
async function drawLinks(chart, scene, options) {
  const view = { focus: null, chosen: null, changed: [], shifted: new Set(), absent: new Set(), ...options };
  const isMatrix = scene.isMatrix && view.focus === null;
  const pixels = 0.85 * chart.clientHeight;
  const [traces, layout] = (isMatrix ? matrixView : graphView)(scene, view, pixels);
  await draw(chart, traces, layout, ({ variable, link }) =>
    variable === undefined ? view.onLink?.(link) : view.onVariable?.(variable),
  );
  chart.removeAllListeners("plotly_relayout");
  if (!isMatrix) return "Wider lines are stronger links. Choose a variable to see its links alone.";
  chart.on("plotly_relayout", (moved) => {
    if (!Object.keys(moved).some((key) => key.includes("range"))) return;
    const ticks = ["xaxis", "yaxis"].flatMap((axis) =>
      Object.entries(matrixTicks(scene, chart.layout[axis].range, pixels)).map(([key, value]) => [`${axis}.${key}`, value]),
    );
    Plotly.relayout(chart, Object.fromEntries(ticks));
  });
  return (
    "Each dot is a link between the variables of its row and its column, and darker dots are stronger. " +
    `Variables are ordered by ${scene.groups.length ? "group and then by " : ""}cluster, so a block is ` +
    "a set that goes together. Search for a variable to see its neighbours."
  );
}
