// What lib/report/content.py wrote. A row is known here by its place in `ids`.
//
//   ids, cells[column], kept   an item for each row of the page, in input order
//   links                      the tree's edges between those rows, in edge order
//   stops                      the slider's thresholds, each with exact figures for all n rows
//   cuts                       labels for those rows; which clusters are listed, unless all are;
//                              and the outlines of the large ones
export const data = JSON.parse(document.getElementById("content").textContent);

export const isWhole = data.ids.length === data.n;

export const links = data.links.rank.map((rank, at) => ({
  rank,
  a: data.links.a[at],
  b: data.links.b[at],
  value: data.links.value[at],
  fits: data.links.fits[at],
}));

export const linksByRank = new Map(links.map((link) => [link.rank, link]));

export const worst = data.noun === "distance" ? "longest" : "weakest";

export const whole = (count) => count.toLocaleString("en");

export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

export const withUnit = (value) => (data.unit ? `${value} ${data.unit}` : `${value}`);

/** Tell whether the link joins rows at a distance of 0. */
export const isEqual = (link) => link.rank < data.equalLinks;

/** Quote a word for the shell. */
export const quoted = (word) =>
  /^[\w.+=:/@-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
