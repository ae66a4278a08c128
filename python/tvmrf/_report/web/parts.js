// Fill each section of a page that parts.py wrote.

const labelled = (text, control) => element("label", {}, text, control);
const hint = () => element("p", { className: "hint" });
const chartBox = (className, ariaLabel) => element("div", { className, role: "img", ariaLabel });

function controlRow(...controls) {
  return element("div", { className: "controls" }, ...controls);
}

const MOUNT = {
  text(section, { text, isHint }) {
    section.append(element("p", { className: isHint ? "hint" : "" }, text));
  },

  table(section, { caption, columns }) {
    const box = section.appendChild(element("div", { className: "scroll" }));
    const rows = columns[0]?.cells.map((_, k) => k) ?? [];
    const cell = (text, isNumber) => (isNumber ? minus(text) : /^\d{4}-/.test(text) ? unbroken(text) : text);
    const shown = columns.map(({ heading, cells, isNumber }) => [heading, (k) => cell(cells[k], isNumber), isNumber]);
    showTable(box, caption || (rows.length ? "" : "None."), rows, shown);
  },

  differences(section, { links, headings, weights, probability }) {
    const cell = (weight) => {
      if (!weight) return weight === null ? "no data" : "none";
      const tint = `color-mix(in srgb, ${color(weight < 0 ? "negative" : "positive")} ${45 * Math.abs(weight)}%, white)`;
      return element("span", { className: "tinted", style: `background: ${tint}` }, weightText(weight));
    };
    showTable(section.appendChild(element("div", { className: "scroll differences" })), "", [...links.keys()], [
      ["link", (k) => links[k]],
      ...headings.map((heading, g) => [heading, (k) => cell(weights[g][k]), true]),
      ["probability", (k) => chanceText(probability[k]), true],
    ]);
  },

  data(section, { marks, ribbon, ...part }) {
    const sketch = new Sketch(part.sketch);
    const all = [...sketch.kept.values()];
    const [chart, note] = [chartBox("data-chart", "The data over time."), hint()];
    const search = element("input", { type: "search", oninput: show });
    if (all.length > MOST_LINES) section.append(controlRow(labelled("Find a variable ", search)));
    section.append(ribbon ? colorKey(ribbon.names) : "", chart, note);

    async function show() {
      const found = findByName(all, search.value).slice(0, MOST_LINES);
      const variables = (found.length ? found : all).map(({ variable }) => variable);
      const how = await drawData(chart, sketch, { variables, marks, ribbon });
      note.textContent = `This shows ${someOf(variables.length, sketch.nVariables, "variable")}. ${how} This page holds a thinned copy of your data.`;
    }
    return show();
  },

  links(section, { unit, ...part }) {
    const scene = new Scene(part.scene);
    const networks = part.networks.map(({ links }) => rowsOf(links));
    const strongest = Math.max(1e-9, ...networks.map((links) => Math.abs(links[0]?.weight ?? 0)));
    const options = part.networks.map(({ title }, k) => new Option(title, k));
    const which = element("select", { className: "wordy", onchange: () => show() }, ...options);
    const find = () => findByName(scene.variables, search.value)[0]?.id ?? null;
    const search = element("input", { type: "search", oninput: () => show(find()) });
    const [chart, note] = [chartBox("link-view", "The network. The table beside it lists it."), hint()];
    const table = element("div", { className: "scroll" });
    const key = ["positive", "negative"].map((sign) => element("li", {}, element("i", { className: sign }), sign));
    section.append(
      controlRow(options.length > 1 ? labelled("Show ", which) : "", labelled("Find a variable ", search)),
      element(
        "div",
        { className: "pair" },
        element("div", {}, chart, element("ul", { className: "key" }, ...key), colorKey(scene.groups), note),
        table,
      ),
    );
    let current = null;

    function onVariable(id) {
      search.value = id === current ? "" : scene.variables[id].name;
      show(id === current ? null : id);
    }

    async function show(focus = current) {
      current = focus;
      const pairs = networks[which.value] ?? [];
      const rows = pairs.filter(({ i, j }) => focus === null || i === focus || j === focus);
      const whose = focus === null ? "" : ` of ${scene.variables[focus].name}`;
      showTable(table, `${counted(rows.length, "link")}${whose}`, rows, [
        ["link", (row) => scene.pairName(row)],
        [unit, (row) => weightText(row.weight), true],
      ]);
      note.textContent = await drawLinks(chart, scene, { pairs, focus, strongest, onVariable });
    }
    return show();
  },
};

const sections = document.querySelectorAll("section");
await Promise.all(
  data.sections.flatMap((parts, k) => parts.map((part) => MOUNT[part.kind](sections[k], part))),
);
document.body.dataset.ready = "true";
