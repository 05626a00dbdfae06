// The threshold: its slider, its figures and command, and the pairs on either side of it.
import { counted, data, linksByRank, whole, withUnit } from "./data.js";
import { fill, html, note, svg } from "./dom.js";

const lastStop = data.stops.length - 1;
const leastRows = Math.max(2, data.minSize);

export const slider = html("input", {
  type: "range",
  id: "slider",
  max: lastStop,
  value: data.start,
});

export const currentStop = () => data.stops[slider.valueAsNumber];

export function showThreshold(section) {
  const [value, pairs] = [html("output", { for: "slider" }), html("div", { class: "sides" })];
  const [figures, command] = [html("dl", { class: "figures" }), html("code", { class: "command" })];
  const cursor = svg("path", { class: "cut" });

  function update() {
    const stop = currentStop();
    value.textContent = withUnit(stop.typed);
    slider.setAttribute(
      "aria-valuetext",
      `${value.textContent}: ${counted(stop.clusters, "cluster")}`,
    );
    cursor.setAttribute("d", `M${slider.value} 0V1`);
    command.textContent = `slc-cut ${data.out} -o ${data.newOut} --${data.noun} ${stop.typed}${data.options}`;
    fill(
      figures,
      figure("clusters", stop.clusters),
      figure("rows in the largest", stop.largest),
      figure(`rows in clusters of ${whole(leastRows)} or more`, stop.rows),
      figure("rows that --keep drops", stop.dropped),
    );
    fill(pairs, side("Just inside", stop.edges - 1, -1), side("Just outside", stop.edges, 1));
  }

  slider.addEventListener("input", update);
  update();
  const ticks = [0, 0.25, 0.5, 0.75, 1].map(
    (share) => data.stops[Math.round(share * lastStop)].typed,
  );
  section.append(
    note(
      `The figures are exact for all ${counted(data.n, "row")}. The slider has`,
      ` ${counted(data.stops.length, "stop")}, which lie closest where the links do.`,
    ),
    html(
      "p",
      { class: "chosen" },
      html("label", { for: "slider" }, `Join rows at a ${data.noun} of `),
      value,
      data.noun === "distance" ? " or less" : " or more",
    ),
    html("div", { class: "curves" }, curves(cursor), html("span", {}, counted(data.n, "row"))),
    slider,
    html(
      "div",
      { class: "ticks", "aria-hidden": "true" },
      ticks.map((tick) => html("span", {}, tick)),
    ),
    html(
      "ul",
      { class: "legend" },
      html(
        "li",
        {},
        html("i", { class: "joined" }),
        `rows in clusters of ${whole(leastRows)} or more`,
      ),
      html("li", {}, html("i", { class: "largest" }), "rows in the largest"),
    ),
    figures,
    html("p", {}, command),
    pairs,
  );
}

const figure = (name, count) => html("div", {}, html("dt", {}, name), html("dd", {}, whole(count)));

function curves(cursor) {
  function area(field, style) {
    const corners = data.stops.map(
      (stop, at) => `H${Math.max(0, at - 0.5)}V${1 - stop[field] / data.n}`,
    );
    return svg("path", { class: style, d: `M0 1${corners.join("")}H${lastStop}V1` });
  }
  const shape = { viewBox: `0 0 ${lastStop || 1} 1`, preserveAspectRatio: "none" };
  const about = {
    role: "img",
    "aria-label": "The rows in clusters, and in the largest, at each stop",
  };
  return svg(
    "svg",
    { ...shape, ...about },
    area("rows", "joined"),
    area("largest", "largest"),
    cursor,
  );
}

/** Return the tree's links from a rank on, in one direction. */
function side(title, first, step) {
  const ranks = Array.from({ length: data.pairs }, (_, at) => first + step * at);
  const found = ranks.map((rank) => linksByRank.get(rank)).filter(Boolean);
  let lack = "The page has no room for these pairs.";
  if (first < 0) lack = "No two rows are joined.";
  else if (first >= data.edges && data.edges === data.n - 1) lack = "All rows are joined.";
  else if (first >= data.edges) lack = "The run found no link beyond this one.";
  return html("div", {}, html("h3", {}, title), found.length ? found.map(pair) : note(lack));
}

function pair({ a, b, value }) {
  const cell = (name, cells, own, other) =>
    html("p", {}, html("span", {}, `${name} `), marked(cells[own], cells[other]));
  return html(
    "div",
    { class: "pair" },
    html("h4", {}, `${data.noun} ${withUnit(value)}`),
    [a, b].map((row) => html("b", {}, data.ids[row])),
    data.columns.map((name, at) => [
      cell(name, data.cells[at], a, b),
      cell(name, data.cells[at], b, a),
    ]),
  );
}

/** Mark the words of a text that the other lacks. Short cells are easily compared without. */
function marked(text, other) {
  const [words, theirs] = [text.split(" "), new Set(other.split(" "))];
  if (words.length < 4) return text;
  // Where the other was cut short, it may go on as this one does.
  const end = other.endsWith("…") ? words.findLastIndex((word) => theirs.has(word)) : Infinity;
  return words.flatMap((word, at) => [
    theirs.has(word) || at > end ? word : html("mark", {}, word),
    " ",
  ]);
}
