// The table of a cut's clusters, with its search; and the tables of what changed.
import { showCluster } from "./cluster.js";
import { counted, data, isWhole, whole, worst } from "./data.js";
import { button, choice, counts, fill, html, note, table } from "./dom.js";
import { clustersOf, labelsAt } from "./graph.js";
import { currentStop, slider } from "./slider.js";

const opened = html("article", { id: "opened" });

// With all rows on the page, one more cut can follow the slider.
const liveCut = { name: "at the slider", isLive: true, outlines: {} };
const cuts = isWhole ? [...data.cuts, liveCut] : data.cuts;

function listedIn(cut) {
  if (cut.isLive && cut.stop !== currentStop()) {
    Object.assign(cut, { stop: currentStop(), labels: labelsAt(currentStop()), found: null });
  }
  cut.found ??= new Map(clustersOf(cut).map((cluster) => [cluster.number, cluster]));
  return cut.found;
}

/** Return a cluster's number, as a button if the page can open it. */
function opener(cut, number) {
  const cluster = cut && listedIn(cut).get(number);
  return cluster ? button(number, () => showCluster(opened, cut, cluster)) : number;
}

export function showClusters(section) {
  if (!cuts.length) {
    section.append(
      note("The run made no cut. Add --report to the command above to see its clusters."),
    );
    return;
  }
  let [cut] = cuts;
  const search = html("input", {
    type: "search",
    oninput: update,
    placeholder: "a cluster, an id or a cell",
  });
  const [found, list] = [html("p", { class: "note", role: "status" }), html("div")];

  function update() {
    const word = search.value.trim().toLowerCase();
    const [clusters, matches] = [listedIn(cut), word ? matching(word) : []];
    const named = new Map([...matches].reverse().map((row) => [cut.labels[row], row]));
    const isMatch = ({ number }) => !word || named.has(number) || String(number) === word;
    const lines = [...clusters.values()].filter(isMatch);
    const elsewhere = matches.filter((row) => !clusters.has(cut.labels[row]));
    fill(
      found,
      word && `${counted(lines.length, "cluster")} found. ${describeRows(cut, elsewhere)} `,
      leftOut(cut),
    );
    fill(list, lines.length > 0 && clusterTable(cut, lines, named));
  }

  function choose(at) {
    cut = cuts[at];
    fill(opened);
    update();
  }

  slider.addEventListener("change", () => cut.isLive && choose(cuts.length - 1));
  const names = cuts.map(({ name }) => name);
  section.append(
    html(
      "div",
      { class: "controls" },
      choice("Cut", names, choose),
      html("label", {}, "Search", search),
    ),
    found,
    list,
    opened,
  );
  update();
}

/** Return the rows whose id or cells have a word. One whose id is that word comes first. */
function matching(word) {
  const has = (row) =>
    [data.ids, ...data.cells].some((cells) => cells[row].toLowerCase().includes(word));
  const isExact = (row) => data.ids[row].toLowerCase() === word;
  return [...data.ids.keys()].filter(has).sort((a, b) => isExact(b) - isExact(a));
}

function describeRows(cut, rows) {
  const place = (label) => (label < 0 ? "no cluster" : `cluster ${label}, which is not listed`);
  const said = rows.slice(0, 3).map((row) => `${data.ids[row]} is in ${place(cut.labels[row])}.`);
  return [
    ...said,
    rows.length > 3 ? `${counted(rows.length - 3, "more row")} outside the table match too.` : "",
  ].join(" ");
}

function leftOut(cut) {
  const others =
    data.allCuts > data.cuts.length
      ? ` It has the first ${data.cuts.length} of the ${data.allCuts} cuts.`
      : "";
  if (isWhole) return `The page has all ${counted(data.n, "row")}.${others}`;
  const count = cut.listed.length;
  const linked = [...listedIn(cut).values()].reduce((sum, { size }) => sum + size - 1, 0);
  const changed = cut.changes ? ", some that changed," : ",";
  const sample = `the ${whole(cut.largest)} largest${changed} and an even sample of the others`;
  const which = linked === cut.links ? "all that have two rows or more" : sample;
  const some = `${whole(count)} of the ${counted(cut.clusters, "cluster")}: ${which}`;
  const listed = count === cut.clusters ? "all clusters" : some;
  return [
    `The page lists ${listed}. It names only ${whole(data.ids.length)} of the ${whole(data.n)} rows.${others} For any row that it leaves out, run `,
    html("code", {}, `slc-explain ${data.out} ID`),
    ".",
  ];
}

function clusterTable(cut, clusters, named) {
  const example = (cluster) => named.get(cluster.number) ?? cluster.rows[0];
  const changed = ({ rows }) => rows.filter((row) => cut.changes[row] === "new").length;
  const columns = [
    { name: "cluster", value: ({ number }) => number, show: ({ number }) => opener(cut, number) },
    counts("rows", ({ size }) => size),
    cut.changes &&
      counts("new", (cluster) => (cluster.rows.length === cluster.size ? changed(cluster) : null)),
    { name: `${worst} link`, value: ({ longest }) => longest?.value, isNumber: true },
    counts("links deep", ({ depth }) => depth),
    { name: "one of its rows", value: (cluster) => data.ids[example(cluster)] },
    ...data.columns.map((name, at) => ({
      name,
      value: (cluster) => data.cells[at][example(cluster)],
    })),
  ];
  return table("Clusters", columns.filter(Boolean), clusters);
}

export function showChanges(section) {
  const { clusters, rows, allClusters, allRows } = data.changes;
  const text = (name) => ({ name, value: (line) => line[name] });
  const cluster = (name, field) => ({
    name,
    value: (line) => line[field],
    show: (line) =>
      line[field] < 0
        ? ""
        : opener(
            data.cuts.find((cut) => cut.name === line.cut),
            line[field],
          ),
  });
  const listing = (title, lines, all, which, columns) =>
    all > 0 && [
      html("h3", {}, title),
      lines.length < all &&
        note(
          `These are the ${which} ${whole(lines.length)} of ${whole(all)}. The result's tables have all.`,
        ),
      table(title, [text("cut"), ...columns], lines),
    ];
  const sizes = [
    counts("rows", (line) => line.size),
    counts("rows before", (line) => line.previous_size),
  ];
  const before = { name: "cluster before", value: (line) => line.previous_cluster };
  section.append(
    html(
      "div",
      {},
      listing("Changed clusters", clusters, allClusters, "largest", [
        cluster("cluster", "cluster"),
        text("change"),
        ...sizes,
        cluster("into or from", "other"),
      ]),
      listing("Changed rows", rows, allRows, "first", [
        text("id"),
        text("change"),
        cluster("cluster", "cluster"),
        before,
      ]),
    ),
  );
}
