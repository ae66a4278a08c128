// What every report's script starts with: its data, its words, and one way to draw a chart.

const byId = (id) => document.getElementById(id);

const letters = atob(byId("data").text);
const packed = new Uint8Array(letters.length);
for (let k = 0; k < packed.length; k++) packed[k] = letters.charCodeAt(k);
const unpacked = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
const data = await new Response(unpacked).json();

/** Turn a table stored by columns into a list of rows, each with its position as `id`. */
function rowsOf(table) {
  const names = Object.keys(table);
  return table[names[0]].map((_, id) => {
    const row = { id };
    for (const name of names) row[name] = table[name][id];
    return row;
  });
}

/** Text among `children` is set as text, never as markup. */
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Those of `things` whose names hold `text`: first the equal ones, then those that start with it. */
function findByName(things, text) {
  const wanted = text.trim().toLowerCase();
  const rank = ({ name }) => (name.toLowerCase() === wanted ? -1 : name.toLowerCase().indexOf(wanted));
  return things
    .filter(({ name }) => wanted !== "" && name.toLowerCase().includes(wanted))
    .sort((a, b) => rank(a) - rank(b));
}

const counted = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
/** Write "3 links", or "2 of 3 links" if only some are shown. */
const someOf = (n, total, noun) =>
  `${n < total ? `${n.toLocaleString("en")} of ` : ""}${counted(total, noun)}`;
const minus = (text) => text.replace(/^-/, "−");
const weightText = (weight) => (weight === null ? "none" : minus(weight.toFixed(2).replace("-0.00", "0.00")));
const chanceText = (p) =>
  p === null ? "" : p > 0.99 ? ">99%" : p < 0.01 ? "<1%" : `${Math.round(100 * p)}%`;

/** Long names often differ only at the end, so the middle is cut. */
function shortened(name, longest = 16) {
  const parts = [...name];
  const half = longest / 2;
  return parts.length > longest ? [...parts.slice(0, half), "…", ...parts.slice(1 - half)].join("") : name;
}

/** plotly.js reads tags and entities in any text. */
const literal = (text) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
/** Break a sentence into lines, which a hover label does not do by itself. */
const wrapped = (text) => (text.match(/\S.{0,38}(?=\s|$)|\S+/g) ?? []).map(literal).join("<br>");
/** plotly.js would move a date given as a number into the reader's time zone. */
const dateText = (place) => new Date(place).toISOString().slice(0, -1);

const pageStyle = getComputedStyle(document.documentElement);
const color = (name) => pageStyle.getPropertyValue(`--${name}`).trim();
// For groups and states. The first seven stay distinct under the common forms of colour blindness.
const PALETTE = [
  "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#e3d52b",
  "#6a3d9a", "#8c564b", "#a6d854", "#1c2733", "#fbb4ae",
];
const groupColor = (code) => (code < 0 ? "#7c8896" : PALETTE[code % PALETTE.length]);

/** A list that says what each of the colours of `names` stands for. */
function colorKey(names) {
  const swatch = (code) => element("i", { className: "swatch", style: `background: ${groupColor(code)}` });
  return element("ul", { className: "key" }, ...names.map((name, k) => element("li", {}, swatch(k), name)));
}

// plotly.js draws a chart a second time if its labels need wider margins, so these are ample.
const MARGIN = { l: 56, r: 14, t: 10, b: 50 };
const roomFor = (labels) => 16 + 6.5 * Math.min(Math.max(4, ...labels.map((label) => label.length)), 16);

/** Draw in the element `chart`. `onPoint` is given the `customdata` of a point that is clicked. */
async function draw(chart, traces, layout, onPoint) {
  const shared = {
    font: { family: "system-ui, sans-serif", size: 12, color: color("muted") },
    margin: MARGIN,
    hoverlabel: { bgcolor: "white", font: { color: color("ink") }, align: "left" },
    hovermode: "closest",
    showlegend: false,
    // On a touch screen a drag must scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    uirevision: "keeps the reader's zoom",
    height: chart.clientHeight,
  };
  const config = { displayModeBar: false, responsive: true, showTips: false, doubleClick: "reset" };
  await Plotly.react(chart, traces, { ...shared, ...layout }, config);
  chart.removeAllListeners("plotly_click");
  chart.on("plotly_click", ({ points: [{ customdata }] }) => customdata !== undefined && onPoint?.(customdata));
}

const timeAxisStyle = {
  exponentformat: "none",
  automargin: "bottom",
  showgrid: false,
  zeroline: false,
  ticks: "outside",
  linecolor: color("muted"),
};
