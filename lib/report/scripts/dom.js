// Elements and tables. Text only ever enters the page as text nodes.
import { whole } from "./data.js";

const PAGE_LINES = 15;

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value != null && value !== false) element.setAttribute(name, value);
  }
  return fill(element, ...children);
}

/** Replace an element's children. Arrays are flattened, and null and false are left out. */
export function fill(element, ...children) {
  element.replaceChildren();
  for (const child of children.flat(3)) {
    if (child != null && child !== false) element.append(child);
  }
  return element;
}

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const note = (...children) => html("p", { class: "note" }, children);

export const button = (text, onclick) => html("button", { type: "button", onclick }, text);

/** Return a labelled list of choices, which calls `onchoose` with the place of one. */
export function choice(label, names, onchoose, chosen = 0) {
  const options = names.map((name, at) => html("option", { selected: at === chosen }, name));
  const onchange = (event) => onchoose(event.target.selectedIndex);
  return html("label", {}, label, html("select", { onchange }, options));
}

const collator = new Intl.Collator("en", { numeric: true });
const isBlank = (value) => value == null || value === "";

/** Order numbers by size, even where they are text, and other text as people would. */
export const compare = (a, b) => (Number.isNaN(a - b) ? collator.compare(a, b) : a - b);

/**
 * Return a table that sorts by any column and grows on request. A column has a `name`, the `value`
 * of an item, and perhaps how to `show` it and whether it `isNumber`.
 */
export function table(name, columns, items) {
  const [body, more] = [html("tbody"), button("", () => list(4 * shown))];
  const heads = columns.map((column) => {
    const head = html("th", { scope: "col", class: column.isNumber && "number" });
    return fill(
      head,
      button(column.name, () => sort(column, head)),
    );
  });
  let shown = 0;

  function list(count) {
    const cell = (item, { value, show = value, isNumber }) =>
      html("td", { class: isNumber && "number" }, show(item));
    const line = (item) =>
      html(
        "tr",
        {},
        columns.map((column) => cell(item, column)),
      );
    const [hadFocus, before] = [document.activeElement === more, shown];
    shown = Math.min(count, items.length);
    fill(body, items.slice(0, shown).map(line));
    more.textContent = `Show more (${whole(shown)} of ${whole(items.length)} are shown)`;
    more.hidden = shown === items.length;
    if (hadFocus && more.hidden) (body.rows[before].querySelector("button") ?? box).focus();
  }

  function sort({ value }, head) {
    const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heads) other.removeAttribute("aria-sort");
    head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    items = [...items].sort((one, other) => {
      const [a, b] = [value(one), value(other)];
      return isBlank(a) || isBlank(b) ? isBlank(a) - isBlank(b) : sign * compare(a, b);
    });
    list(shown);
  }

  const content = html("table", { class: "list" }, html("thead", {}, html("tr", {}, heads)), body);
  const box = html(
    "div",
    { class: "scroll", role: "region", "aria-label": name, tabindex: 0 },
    content,
  );
  list(PAGE_LINES);
  return html("div", {}, box, more);
}

/** Return a table's column of counts. */
export const counts = (name, value) => ({
  name,
  value,
  show: (item) => (value(item) == null ? "" : whole(value(item))),
  isNumber: true,
});
