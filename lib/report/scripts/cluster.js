// One cluster, opened: its network, its links and its rows.
import { PLAIN, palette } from "./colours.js";
import { counted, data, quoted, whole, withUnit, worst } from "./data.js";
import { choice, counts, fill, html, note, table } from "./dom.js";
import { networkOf, outlineOf, withSides } from "./graph.js";
import { drawNetwork, layOut, MOST_RELAXED } from "./network.js";
import { currentStop, slider } from "./slider.js";

const PICTURE_HEIGHT = 520;

// At first, colour by the column of the fewest values.
const variety = data.cells
  .map((cells) => new Set(cells).size)
  .map((count) => (count > 1 ? count : Infinity));
let colouring = variety.indexOf(Math.min(...variety));
let redraw = () => {};
slider.addEventListener("change", () => redraw());

export function showCluster(place, cut, cluster) {
  const { number, size, depth, longest, rows, outline } = cluster;
  const views = rows.length === size ? [["every row", networkOf(cluster)]] : [];
  if (outline)
    views.splice(views[0]?.[1].nodes.length > MOST_RELAXED ? 0 : 1, 0, [
      "its outline",
      outlineOf(cluster),
    ]);
  const title = html("h3", { tabindex: -1 }, `Cluster ${number} `, html("span", {}, cut.name));
  const [tree, members] = [html("div"), html("div")];
  const chain =
    longest &&
    `, ${counted(depth, "link")} deep. Its ${worst} link has a ${data.noun} of ${withUnit(longest.value)}`;
  const command = `slc-explain ${data.out} --cut ${quoted(cut.name)} --cluster ${number}`;
  let network = views[0][1];

  function show() {
    const { legend, colourOf } = palette(
      colouring < 0 ? [] : rows.map((row) => data.cells[colouring][row]),
    );
    const colour = (row) => (colouring < 0 ? PLAIN : colourOf(data.cells[colouring][row]));
    fill(
      members,
      html("h4", {}, "Rows"),
      rows.length < size && note(`The page has ${whole(rows.length)} of its ${whole(size)} rows.`),
      rowTable(cut, rows, colour),
    );
    if (longest) showTree(tree, network, cut, network.isOutline ? [] : legend, colour);
  }

  const look = (at) => {
    network = views[at][1];
    show();
  };
  const paint = (at) => {
    colouring = at;
    show();
  };
  fill(
    place,
    title,
    html("p", {}, `It has ${counted(size, "row")}`, chain, "."),
    longest && !cut.isLive && html("p", {}, html("code", { class: "command" }, command)),
    html(
      "div",
      { class: "controls" },
      views.length > 1 &&
        choice(
          "Draw",
          views.map(([name]) => name),
          look,
        ),
      colouring >= 0 && rows.length === size && choice("Colour by", data.columns, paint, colouring),
    ),
    tree,
    members,
  );
  show();
  title.focus();
}

const swatch = (colour) => html("i", { class: "swatch", style: `background:${colour}` });

function showTree(place, network, cut, legend, colourOf) {
  network.extent ??= layOut(network);
  const [width, height] = network.extent;
  const picture = html("div", {
    class: "network",
    role: "region",
    "aria-label": "Network",
    tabindex: 0,
  });
  const zoom = html("input", { type: "range", max: 10, value: 0, oninput: () => redraw() });
  const isNew = (row) => cut.changes?.[row] === "new";
  const nodes = network.isOutline
    ? "Each circle is a part of the cluster, with its count of rows. The parts are cut apart at the links that join many rows last."
    : "Each circle is a row. Rows at a distance of 0 share one.";
  const keys = legend.map(([name, colour]) =>
    html("li", {}, swatch(colour), html("span", {}, name)),
  );
  fill(
    place,
    note(
      nodes,
      ` The ${worst} link is bold, unless many tie. A dashed link lies beyond the slider's threshold.`,
      cut.changes && !network.isOutline && " A ring marks a new row.",
    ),
    html("div", { class: "controls" }, html("label", {}, "Zoom", zoom)),
    picture,
    html("ul", { class: "legend" }, keys),
    network.edges.length > 0 && [html("h4", {}, "Links"), linkTable(network)],
  );
  redraw = () => {
    const fit = Math.min(1.5, (picture.clientWidth - 124) / width, (PICTURE_HEIGHT - 84) / height);
    const scale = Math.max(fit, 1e-3) * (2 / Math.max(fit, 1e-3)) ** (zoom.value / zoom.max);
    const middle = [
      (picture.scrollLeft + picture.clientWidth / 2) / picture.scrollWidth,
      (picture.scrollTop + picture.clientHeight / 2) / picture.scrollHeight,
    ];
    fill(
      picture,
      drawNetwork(network, network.extent, { scale, within: currentStop().edges, colourOf, isNew }),
    );
    picture.scrollTo(
      middle[0] * picture.scrollWidth - picture.clientWidth / 2,
      middle[1] * picture.scrollHeight - picture.clientHeight / 2,
    );
  };
  redraw();
}

function linkTable(network) {
  const lines = withSides(network).sort((one, other) => other.link.rank - one.link.rank);
  const columns = [
    { name: data.noun, value: ({ link }) => link.value, isNumber: true },
    { name: "from", value: ({ link }) => data.ids[link.a] },
    counts("rows on its side", ({ sides }) => sides[0]),
    { name: "to", value: ({ link }) => data.ids[link.b] },
    counts("rows on its side", ({ sides }) => sides[1]),
  ];
  return table("Links", columns, lines);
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
