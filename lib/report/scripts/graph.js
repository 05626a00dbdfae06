// Trees and clusters, from the links on the page.
import { data, isEqual, links, linksByRank } from "./data.js";

/** Return for each of `count` items the first of those that the pairs join it with. */
function components(count, pairs) {
  const parent = Int32Array.from({ length: count }, (_, at) => at);
  function root(at) {
    while (parent[at] !== at) {
      parent[at] = parent[parent[at]];
      at = parent[at];
    }
    return at;
  }
  for (const { a, b } of pairs) {
    const [x, y] = [root(a), root(b)];
    parent[Math.max(x, y)] = Math.min(x, y);
  }
  return parent.map((_, at) => root(at));
}

/** Label all rows as slc-cut would at a stop of the slider. */
export function labelsAt(stop) {
  const within = links.filter((link) => link.rank < stop.edges && link.fits);
  const firsts = components(data.n, within);
  const [sizes, labels] = [new Int32Array(data.n), new Int32Array(data.n)];
  for (const first of firsts) sizes[first]++;
  let count = 0;
  firsts.forEach((first, row) => {
    if (first < row) labels[row] = labels[first];
    else labels[row] = sizes[row] < data.minSize ? -1 : count++;
  });
  return labels;
}

/** Return a tree's nodes from `start` outward, each with its parent, its link to that and its depth. */
export function walk(treeLinks, start) {
  const around = new Map([[start, []]]);
  for (const link of treeLinks) {
    for (const end of [link.a, link.b]) {
      if (!around.has(end)) around.set(end, []);
      around.get(end).push(link);
    }
  }
  const steps = [{ node: start, depth: 0 }];
  for (const parent of steps) {
    for (const link of around.get(parent.node)) {
      const node = link.a + link.b - parent.node;
      if (link !== parent.link) steps.push({ node, parent, link, depth: parent.depth + 1 });
    }
  }
  return steps;
}

/** Return the last step of a tree's longest walk. */
export const farthest = (treeLinks, any) =>
  walk(treeLinks, walk(treeLinks, any).at(-1).node).at(-1);

/** Return the clusters that a cut lists, largest first. `rows` are those that the page has. */
export function clustersOf({ labels, listed, outlines }) {
  const numbers = listed ?? new Set(labels);
  const found = new Map([...numbers].map((number) => [number, { number, rows: [], links: [] }]));
  found.delete(-1);
  labels.forEach((label, row) => {
    found.get(label)?.rows.push(row);
  });
  for (const link of links) {
    if (labels[link.a] === labels[link.b]) found.get(labels[link.a])?.links.push(link);
  }
  for (const cluster of found.values()) {
    const { number, rows } = cluster;
    cluster.outline = outlines[number];
    cluster.size = cluster.outline?.size ?? rows.length;
    cluster.depth = cluster.outline?.depth ?? farthest(cluster.links, rows[0]).depth;
    cluster.longest = cluster.links.at(-1);
  }
  return [...found.values()].sort((a, b) => b.size - a.size || a.number - b.number);
}

// A network has `nodes`, each with its `rows` and `size`, and `edges` between their places, each
// with its `link`. The edges are in edge order.

/** Return the network of all of a cluster's rows. Rows at a distance of 0 share a node. */
export function networkOf(cluster) {
  const firsts = components(data.ids.length, cluster.links.filter(isEqual));
  const [nodes, places] = [[], new Map()];
  for (const row of cluster.rows) {
    if (firsts[row] === row) places.set(row, nodes.push({ rows: [], size: 0 }) - 1);
    const node = nodes[places.get(firsts[row])];
    node.size = node.rows.push(row);
  }
  const place = (row) => places.get(firsts[row]);
  const apart = cluster.links.filter((link) => !isEqual(link));
  return { nodes, edges: apart.map((link) => ({ a: place(link.a), b: place(link.b), link })) };
}

/** Return the network of a large cluster's parts. */
export function outlineOf({ outline }) {
  const edges = outline.parts.map(([a, b], at) => ({
    a,
    b,
    link: linksByRank.get(outline.links[at]),
  }));
  return { nodes: outline.sizes.map((size) => ({ rows: [], size })), edges, isOutline: true };
}

/** Return each edge with the rows on the sides of its two ends. */
export function withSides({ nodes, edges }) {
  const [steps, below] = [walk(edges, 0).reverse(), nodes.map((node) => node.size)];
  for (const { node, parent } of steps) if (parent) below[parent.node] += below[node];
  return steps.slice(0, -1).map(({ node, link: edge }) => {
    const sides = [below[node], below[0] - below[node]];
    return { link: edge.link, sides: edge.a === node ? sides : sides.reverse() };
  });
}
