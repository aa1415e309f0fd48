const FIRST_ROWS = 15;

/** The cells of one geography. The last column is the last stage less the first. */
function cellsOf(table, place) {
  const titles = ["Category", ...table.stages, "Difference"];
  const body = element("tbody");
  for (const { name, categories, values } of table.controls) {
    const heading = element("th", { colSpan: titles.length }, name);
    body.append(element("tr", { className: "group" }, heading));
    categories.forEach((category, i) => {
      const stages = values.map((stage) => stage[place * categories.length + i]);
      const [first, last] = [stages[0], stages.at(-1)];
      const difference = first === null || last === null ? null : last - first;
      const margin = stages[table.stages.indexOf("Margin")] ?? 0;
      const className = Math.abs(difference) > Math.max(margin, 0.5) ? "missed" : "";
      body.append(element("tr", {},
        element("th", { scope: "row" }, category),
        ...stages.map((value) => element("td", {}, shown(value, "number"))),
        element("td", { className }, shown(difference, "signed"))));
    });
  }
  const head = element("tr", {}, ...titles.map((title) => element("th", {}, title)));
  return element("table", {}, element("thead", {}, head), body);
}

function placeRow(table, place) {
  const button = element("button", { type: "button", ariaExpanded: "false" }, table.ids[place]);
  const row = element("tr", { className: "place" },
    element("th", { scope: "row" }, button),
    ...table.columns.map(({ values, format }) => element("td", {}, shown(values[place], format))));
  row.onclick = () => {
    const wasOpen = button.ariaExpanded === "true";
    button.ariaExpanded = String(!wasOpen);
    if (wasOpen) return row.nextSibling.remove();
    const holder = element("td", { colSpan: row.cells.length }, cellsOf(table, place));
    row.after(element("tr", { className: "cells" }, holder));
  };
  return row;
}

/** A sortable table of geographies. Returns a function that opens one zone. */
async function placesTable(part) {
  const [holder, levels, search, head, body, note, more] =
    ["script", "select", "input", "thead", "tbody", "output", ".more"].map((s) => part.querySelector(s));
  const tables = await unpack(holder);
  const naturally = new Intl.Collator("en", { numeric: true }).compare;
  let table, by, direction, length;

  function heading(title, column) {
    const button = element("button", { type: "button" }, title);
    button.onclick = () => {
      direction = column === by ? -direction : column < 0 ? 1 : -1;
      by = column;
      draw();
    };
    return element("th", {}, button);
  }

  function compare(a, b) {
    if (by < 0) return direction * naturally(table.ids[a], table.ids[b]);
    const [x, y] = [a, b].map((place) => table.columns[by].values[place]);
    return (x === null) - (y === null) || direction * (x - y);
  }

  function draw() {
    const wanted = search.value.trim().toLowerCase();
    const found = [...table.ids.keys()].filter((i) => table.ids[i].toLowerCase().includes(wanted));
    const isWanted = (place) => table.ids[place].toLowerCase() === wanted;
    const rows = found.sort((a, b) => isWanted(b) - isWanted(a) || compare(a, b)).slice(0, length);
    body.replaceChildren(...rows.map((place) => placeRow(table, place)));
    head.querySelectorAll("th").forEach((cell, i) => {
      cell.ariaSort = i - 1 !== by ? null : direction < 0 ? "descending" : "ascending";
    });
    const [count, kept, all] = [rows.length, table.ids.length, table.count].map(FORMATS.number);
    note.textContent = kept === all ? `Showing ${count} of ${all}.`
      : `Showing ${count} of the ${kept} that rank first among all ${all}. ` +
        "The run's view fit has the cells of the others.";
    more.hidden = rows.length === found.length;
  }

  function choose() {
    table = tables[levels.selectedIndex];
    [by, direction, length] = [table.columns.length - 1, -1, FIRST_ROWS];
    const headings = table.columns.map(({ title }, column) => heading(title, column));
    head.replaceChildren(element("tr", {}, heading(table.level, -1), ...headings));
    draw();
  }

  levels.append(...tables.map(({ level }) => new Option(level)));
  levels.parentNode.hidden = tables.length < 2;
  levels.onchange = () => { search.value = ""; choose(); };
  search.oninput = draw;
  more.onclick = () => { length += 100; draw(); };
  choose();

  return (zone) => {
    [levels.selectedIndex, search.value] = [0, zone];
    choose();
    if (table.ids.includes(zone)) body.firstChild.click();
    part.parentNode.scrollIntoView();
  };
}

const openers = new Map(
  [...document.querySelectorAll(".places")].map((part) => [part.id, start(part, placesTable)]));
