// Tables. Their text is set as text, never as markup.

// More rows than this would slow every click, so the rest wait until they are asked for.
const FIRST_ROWS = 60;

/**
 * Fill `box` with a table. A column is [heading, row => text or element, whether it is a number].
 * A click on a row presses its first button. The box gets the event "grown" when it shows more.
 */
function showTable(box, caption, rows, allColumns, nShown = FIRST_ROWS) {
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
    showTable(box, caption, rows, allColumns, 4 * nShown);
    box.dispatchEvent(new Event("grown", { bubbles: true }));
    box.querySelectorAll("tbody tr")[nShown].querySelector("button")?.focus();
  };
  const more = { type: "button", className: "more", onclick: showMore };
  box.replaceChildren(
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

/** Let a line break between a date and its time of day, but not at a hyphen. */
const unbroken = (text) =>
  element("span", {}, ...text.split(/( )/).map((word) => (word === " " ? word : element("time", {}, word))));
