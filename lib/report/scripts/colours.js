// Colours for the values of a column, which colour-blind readers can tell apart.
import { compare } from "./dom.js";

const CATEGORIES = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442"]; // Okabe and Ito
const RANGES = ["#440154", "#3b528b", "#21918c", "#5ec962", "#fde725"]; // viridis
const [OTHER, BLANK] = ["#8c8c8c", "#ffffff"];

export const PLAIN = "#9cc3ee";

const isOrdered = (cell) => /^\d{4}-\d\d/.test(cell) || !Number.isNaN(Number(cell));

/** Return a `legend` of names and colours for some rows of a column, and the `colourOf` each row. */
export function palette(column, rows) {
  const own = rows.map((row) => column[row]);
  // A column of few values has the same colours in every cluster.
  const cells = new Set(column).size <= CATEGORIES.length ? column : own;
  const tally = new Map();
  for (const cell of cells) if (cell) tally.set(cell, (tally.get(cell) ?? 0) + 1);
  const values = [...tally.keys()].sort(compare);
  const isRanged = values.length > CATEGORIES.length && values.every(isOrdered);
  const groups = isRanged ? ranges(values) : categories(values, tally);
  if (cells.includes("")) groups.push({ name: "empty", colour: BLANK, values: [""] });
  const colours = new Map(
    groups.flatMap((group) => group.values.map((cell) => [cell, group.colour])),
  );
  const used = new Set(own.map((cell) => colours.get(cell)));
  const legend = groups.filter(({ colour }) => used.has(colour));
  return { legend, colourOf: (row) => colours.get(column[row]) };
}

function ranges(values) {
  const end = (at) => Math.round((at * values.length) / RANGES.length);
  return RANGES.map((colour, at) => {
    const own = values.slice(end(at), end(at + 1));
    return { name: own.length > 1 ? `${own[0]} to ${own.at(-1)}` : own[0], colour, values: own };
  });
}

function categories(values, tally) {
  values.sort((a, b) => tally.get(b) - tally.get(a));
  const [named, others] = [values.slice(0, CATEGORIES.length), values.slice(CATEGORIES.length)];
  const groups = named.map((name, at) => ({ name, colour: CATEGORIES[at], values: [name] }));
  return others.length ? [...groups, { name: "others", colour: OTHER, values: others }] : groups;
}
