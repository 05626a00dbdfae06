// Lay a tree out in the plane, and draw it as a minimum spanning network.
import { PLAIN } from "./colours.js";
import { counted, data, whole } from "./data.js";
import { svg } from "./dom.js";
import { farthest, walk } from "./graph.js";

export const MOST_RELAXED = 1000; // nodes
const compact = new Intl.NumberFormat("en", { notation: "compact" });
const [MOST_ROUNDS, MOST_PAIRS] = [80, 2e7]; // of relaxing, in which each round visits all pairs
export const LEGIBLE = 0.7; // the scale from which links have room for their lengths

/** Give each node `x`, `y` and `radius` in pixels, and return the width and the height. */
export function layOut({ nodes, edges, isOutline }) {
  const largest = nodes.reduce((most, node) => Math.max(most, node.size), 12);
  const [least, most] = isOutline ? [19, 30] : [7, 26]; // a part has its count inside
  for (const node of nodes) node.radius = Math.max(least, most * Math.sqrt(node.size / largest));
  const lengths = edgeLengths(nodes, edges);
  fanOut(nodes, edges, lengths);
  if (nodes.length <= MOST_RELAXED) relax(nodes, edges, lengths);
  turnLengthwise(nodes);
  return ["x", "y"].map((axis) => {
    const low = nodes.reduce((least, node) => Math.min(least, node[axis]), Infinity);
    for (const node of nodes) node[axis] -= low;
    return nodes.reduce((most, node) => Math.max(most, node[axis]), 1);
  });
}

/** Longer links are drawn longer, but each has room for its label and its ends' other links. */
function edgeLengths(nodes, edges) {
  const degrees = nodes.map(() => 0);
  for (const { a, b } of edges) for (const end of [a, b]) degrees[end]++;
  const [shortest, longest] = [edges[0]?.link.value, edges.at(-1)?.link.value];
  return new Map(
    edges.map((edge) => {
      const share = (edge.link.value - shortest) / (longest - shortest) || 0;
      const room = Math.max(
        nodes[edge.a].radius + nodes[edge.b].radius + 48,
        7 * Math.max(degrees[edge.a], degrees[edge.b]),
      );
      return [edge, room + 50 * share];
    }),
  );
}

/** From the tree's centre, give each branch an angle in proportion to its leaves. No links cross. */
function fanOut(nodes, edges, lengths) {
  let centre = farthest(edges, 0);
  for (let left = centre.depth >> 1; left; left--) centre = centre.parent;
  const [root, ...steps] = walk(edges, centre.node);
  for (const step of [...steps].reverse()) {
    step.leaves ??= 1;
    step.parent.leaves = (step.parent.leaves ?? 0) + step.leaves;
  }
  root.angle = 0;
  Object.assign(nodes[root.node], { x: 0, y: 0 });
  for (const step of steps) {
    const [from, width] = [nodes[step.parent.node], (2 * Math.PI * step.leaves) / root.leaves];
    step.angle = step.parent.angle;
    step.parent.angle += width;
    nodes[step.node].x = from.x + lengths.get(step.link) * Math.cos(step.angle + width / 2);
    nodes[step.node].y = from.y + lengths.get(step.link) * Math.sin(step.angle + width / 2);
  }
}

/** Stress majorization: move each node to where its distances best match those along the tree. */
function relax(nodes, edges, lengths) {
  const wanted = nodes.map((_, start) => {
    const along = new Float64Array(nodes.length);
    for (const { node, parent, link } of walk(edges, start).slice(1)) {
      along[node] = along[parent.node] + lengths.get(link);
    }
    return along;
  });
  const rounds = edges.length ? Math.min(MOST_ROUNDS, MOST_PAIRS / nodes.length ** 2) : 0;
  for (let round = 0; round < rounds; round++) {
    nodes.forEach((node, at) => {
      let [x, y, total] = [0, 0, 0];
      wanted[at].forEach((distance, otherAt) => {
        if (!distance) return;
        const other = nodes[otherAt];
        const weight = 1 / (distance * distance);
        const stretch =
          distance / (Math.sqrt((node.x - other.x) ** 2 + (node.y - other.y) ** 2) || 1);
        x += weight * (other.x + stretch * (node.x - other.x));
        y += weight * (other.y + stretch * (node.y - other.y));
        total += weight;
      });
      [node.x, node.y] = [x / total, y / total];
    });
  }
}

/** Turn the nodes so that they spread most from left to right. */
function turnLengthwise(nodes) {
  const mean = (of) => nodes.reduce((sum, node) => sum + of(node), 0) / nodes.length;
  const [x0, y0] = [mean(({ x }) => x), mean(({ y }) => y)];
  const across = mean(({ x, y }) => (x - x0) ** 2 - (y - y0) ** 2);
  const angle = Math.atan2(2 * mean(({ x, y }) => (x - x0) * (y - y0)), across) / 2;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  for (const node of nodes)
    [node.x, node.y] = [node.x * cos + node.y * sin, node.y * cos - node.x * sin];
}

/** Draw a network with its `extent`. Links beyond the first `within` of the tree are dashed. */
export function drawNetwork(
  { nodes, edges, isOutline, extent: [width, height] },
  { scale, within, colourOf, isNew },
) {
  const isLegible = scale >= LEGIBLE;
  const shrink = Math.min(1, Math.max(0.3, scale / LEGIBLE));
  const longest = edges.at(-1)?.link.value;
  const at = (node) => [Math.round(node.x * scale), Math.round(node.y * scale)];
  const label = (x, y, style, text) => svg("text", { x, y, class: `label ${style}` }, text);
  const [lines, discs, labels] = [[], [], []];
  const isTied = edges.at(-4)?.link.value === longest; // then none stands out
  for (const { a, b, link } of edges) {
    const [[x1, y1], [x2, y2]] = [at(nodes[a]), at(nodes[b])];
    const style = link.value === longest && !isTied ? "longest" : "";
    const dashes = link.rank < within ? null : "5 4";
    lines.push(svg("line", { x1, y1, x2, y2, class: style, "stroke-dasharray": dashes }));
    const text = Number(link.value.toPrecision(data.noun === "distance" ? 3 : 4));
    const share =
      0.5 + (nodes[a].radius - nodes[b].radius) / (2 * Math.hypot(x2 - x1, y2 - y1) || 1);
    if (isLegible)
      labels.push(label(x1 + share * (x2 - x1), y1 + share * (y2 - y1) + 4, style, text));
  }
  for (const node of nodes) {
    const [[x, y], radius, [first]] = [at(node), node.radius * shrink, node.rows];
    const names = node.rows.slice(0, 20).map((row) => data.ids[row]);
    const title = svg("title", {}, [counted(node.size, "row"), ...names].join("\n"));
    const ring = node.rows.some(isNew) && svg("circle", { r: radius + 3, class: "new" });
    discs.push(
      svg(
        "g",
        { transform: `translate(${x} ${y})` },
        title,
        ring,
        pie(node.rows.map(colourOf), radius),
      ),
    );
    if (isLegible && isOutline) labels.push(label(x, y + 4, "part", compact.format(node.size)));
    else if (isLegible && (scale >= 1 || nodes.length <= 30)) {
      const more = node.size > 1 ? ` +${whole(node.size - 1)}` : "";
      labels.push(label(x, y + radius + 13, "name", shortened(data.ids[first]) + more));
    }
  }
  const [wide, high] = [Math.ceil(width * scale) + 120, Math.ceil(height * scale) + 100];
  const about = {
    role: "img",
    "aria-label": "The cluster's tree. The tables below list its links and rows",
  };
  return svg(
    "svg",
    { width: wide, height: high, viewBox: `-60 -46 ${wide} ${high}`, ...about },
    lines,
    discs,
    labels,
  );
}

const shortened = (id) => (id.length > 16 ? `…${id.slice(-15)}` : id); // ids differ at their ends

function pie(colours, radius) {
  const tally = new Map();
  for (const colour of colours) tally.set(colour, (tally.get(colour) ?? 0) + 1);
  if (tally.size < 2) return svg("circle", { r: radius, fill: colours[0] ?? PLAIN });
  const point = (count) => {
    const angle = (2 * Math.PI * count) / colours.length;
    return `${radius * Math.sin(angle)} ${-radius * Math.cos(angle)}`;
  };
  let passed = 0;
  return [...tally].map(([colour, count]) => {
    passed += count;
    const arc = `A${radius} ${radius} 0 ${+(2 * count > colours.length)} 1 ${point(passed)}`;
    return svg("path", { d: `M0 0L${point(passed - count)}${arc}Z`, style: `fill:${colour}` });
  });
}
