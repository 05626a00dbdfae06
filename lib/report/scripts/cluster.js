// One cluster, opened: its network, its links and its rows.
import { PLAIN, palette } from "./colours.js";
import { counted, data, quoted, whole, withUnit, worst } from "./data.js";
import { choice, fill, html, note, table } from "./dom.js";
import { networkOf, outlineOf, withSides } from "./graph.js";
import { drawNetwork, LEGIBLE, layOut, MOST_RELAXED } from "./network.js";
import { currentStop, slider } from "./slider.js";

const PICTURE_HEIGHT = 660;
const [LARGEST_SCALE, ZOOM_STEPS] = [2, 20];
const FEW_NODES = 80; // So many are first drawn large enough to read, even if they must scroll.

// At first, colour by the column of the fewest values.
const variety = data.cells
  .map((cells) => new Set(cells).size)
  .map((count) => (count > 1 ? count : Infinity));
let colouring = variety.indexOf(Math.min(...variety));
let redraw = () => {};
slider.addEventListener("change", () => redraw());

export function showCluster(place, cut, cluster) {
  const { number, size, longest, rows } = cluster;
  const [views, body] = [viewsOf(cluster), html("div")];
  const title = html("h3", { tabindex: -1 }, `Cluster ${number} `, html("span", {}, cut.name));
  const command = `slc-explain ${data.out} --cut ${quoted(cut.name)} --cluster ${number}`;
  let [network] = views;

  function show() {
    const colours =
      colouring < 0 ? { legend: [], colourOf: () => PLAIN } : palette(data.cells[colouring], rows);
    const picture = html("div");
    const lack =
      rows.length < size && note(`The page has ${whole(rows.length)} of its ${whole(size)} rows.`);
    fill(
      body,
      picture,
      [html("h4", {}, "Rows"), lack, rowTable(cut, rows, colours.colourOf)],
      network.edges.length > 0 && [html("h4", {}, "Links"), linkTable(network)],
    );
    if (longest) showNetwork(picture, network, cut, colours);
  }

  function look(at) {
    network = views[at];
    show();
  }

  function paint(at) {
    colouring = at;
    show();
  }

  const names = views.map((view) => (view.isOutline ? "its outline" : "every row"));
  fill(
    place,
    title,
    html("p", {}, describe(cluster)),
    longest && !cut.isLive && html("p", {}, html("code", { class: "command" }, command)),
    html(
      "div",
      { class: "controls" },
      views.length > 1 && choice("Draw", names, look),
      colouring >= 0 && choice("Colour by", data.columns, paint, colouring),
    ),
    body,
  );
  show();
  title.focus();
}

function describe({ size, depth, longest }) {
  if (!longest) return "It has one row.";
  const link = `Its ${worst} link has a ${data.noun} of ${withUnit(longest.value)}.`;
  return `It has ${counted(size, "row")}, and is ${counted(depth, "link")} deep. ${link}`;
}

/** Return the networks that can be drawn, the clearest first. */
function viewsOf(cluster) {
  const all = cluster.rows.length === cluster.size && networkOf(cluster);
  const views = [all, cluster.outline && outlineOf(cluster)].filter(Boolean);
  return all && all.nodes.length > MOST_RELAXED ? views.reverse() : views;
}

const swatch = (colour) => html("i", { class: "swatch", style: `background:${colour}` });

function showNetwork(place, network, cut, { legend, colourOf }) {
  const box = html("div", {
    class: "network",
    role: "region",
    "aria-label": "Network",
    tabindex: 0,
  });
  const zoom = html("input", { type: "range", max: ZOOM_STEPS, oninput: () => redraw() });
  const keys = legend.map(({ name, colour }) =>
    html("li", {}, swatch(colour), html("span", {}, name)),
  );
  fill(
    place,
    note(explain(network, cut)),
    html("div", { class: "controls" }, html("label", {}, "Zoom", zoom)),
    box,
    !network.isOutline && html("ul", { class: "legend" }, keys),
  );
  network.extent ??= layOut(network);
  const [width, height] = network.extent;
  const room = [box.clientWidth - 124, Math.min(PICTURE_HEIGHT, 0.85 * innerHeight) - 104];
  const fit = Math.max(1e-3, Math.min(1.3, room[0] / width, room[1] / height));
  const legible = (ZOOM_STEPS * Math.log(LEGIBLE / fit)) / Math.log(LARGEST_SCALE / fit);
  zoom.value = network.nodes.length <= FEW_NODES ? Math.max(0, Math.ceil(legible)) : 0;
  redraw = () => {
    const scale = fit * (LARGEST_SCALE / fit) ** (zoom.value / ZOOM_STEPS);
    const x = (box.scrollLeft + box.clientWidth / 2) / box.scrollWidth;
    const y = (box.scrollTop + box.clientHeight / 2) / box.scrollHeight || 0.5;
    const isNew = (row) => cut.changes?.[row] === "new";
    fill(box, drawNetwork(network, { scale, within: currentStop().edges, colourOf, isNew }));
    box.scrollTo(
      x * box.scrollWidth - box.clientWidth / 2,
      y * box.scrollHeight - box.clientHeight / 2,
    );
  };
  redraw();
}

function explain({ isOutline }, cut) {
  const links = ` The ${worst} link is bold, unless many tie. A dashed link lies beyond the slider.`;
  if (isOutline) {
    const parted = `They are cut apart at the ${worst} links with many rows behind both ends.`;
    return [`Each circle is a part of the cluster, with its count of rows. ${parted}`, links];
  }
  const equal = data.equalLinks > 0 && ", or several at a distance of 0";
  return ["Each circle is a row", equal, ".", links, cut.changes && " A ring marks a new row."];
}

function linkTable(network) {
  const lines = withSides(network).sort((one, other) => other.link.rank - one.link.rank);
  const end = (name, field) => [
    { name, value: ({ link }) => data.ids[link[field]] },
    data.cells[0] && { name: data.columns[0], value: ({ link }) => data.cells[0][link[field]] },
  ];
  const columns = [
    { name: data.noun, value: ({ link }) => link.value, isNumber: true },
    {
      name: "rows on either side",
      value: ({ sides }) => Math.min(...sides),
      show: ({ sides }) => sides.map(whole).join(" | "),
    },
    ...end("from", "a"),
    ...end("to", "b"),
  ];
  return table("Links", columns.filter(Boolean), lines);
}

function rowTable(cut, rows, colourOf) {
  const cells = data.columns.map((name, at) => ({
    name,
    value: (row) => data.cells[at][row],
    show: (row) => [at === colouring && swatch(colourOf(row)), data.cells[at][row]],
  }));
  const columns = [
    { name: "id", value: (row) => data.ids[row] },
    cut.changes && { name: "change", value: (row) => cut.changes[row] },
    data.kept &&
      !cut.isLive && { name: "--keep", value: (row) => (data.kept[row] ? "kept" : "dropped") },
    ...cells,
  ];
  return table("Rows", columns.filter(Boolean), rows);
}
