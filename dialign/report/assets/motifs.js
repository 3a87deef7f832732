// Motifs as plain letters or as PROSITE's patterns, such as C-x(2,4)-[DE]-{P}. Gaps and case play no part.

import { isProtein, rows } from "./data.js";

export const MOST_HITS = 100000;
const MOST_REPEATS = 1000;
const ELEMENT = /(?:([A-Z*])|\[([A-Z]+)(>?)\]|\{([A-Z]+)\})(?:\((\d+)(?:,(\d+))?\))?/gy;
// prettier-ignore
const BASES = { U: "T", R: "AG", Y: "CT", K: "GT", M: "AC", S: "CG", W: "AT", B: "CGT", D: "AGT", H: "ACT", V: "ACG" };
const AMINO_ACIDS = { B: "DNB", Z: "EQZ", J: "ILJ" };
const COMPLEMENTS = { A: "T", C: "G", G: "C", T: "A" };

function elementOf([, letter, allowed, mayEnd, forbidden, least = 1, most = least]) {
  if (Number(least) > Number(most) || most > MOST_REPEATS)
    throw new SyntaxError(`repeats must rise, up to ${MOST_REPEATS}`);
  const isAny = letter === "X" || (letter === "N" && !isProtein);
  const letters = [...(letter ?? allowed ?? forbidden)].flatMap((one) => [
    ...((isProtein ? AMINO_ACIDS : BASES)[one] ?? one),
  ]);
  return { letters: isAny ? [] : letters, isNegated: isAny || Boolean(forbidden), mayEnd, least, most };
}

function parsed(text) {
  const [, atStart, body, atEnd] = /^(<?)(.*?)(>?)\.?$/.exec(text.toUpperCase().replace(/[\s-]/g, ""));
  const found = [...body.matchAll(ELEMENT)];
  const rest = body.slice(found.reduce((size, [whole]) => size + whole.length, 0));
  if (rest || !found.length)
    throw new SyntaxError(`cannot read ${rest || "this"}; write letters, or a pattern such as N-{P}-[ST]-x(2)`);
  return { atStart, atEnd, elements: found.map(elementOf) };
}

function sourceOf({ atStart, atEnd, elements }) {
  const parts = elements.map(({ letters, isNegated, mayEnd, least, most }) => {
    const set = `[${isNegated ? "^" : ""}${[...new Set(letters)].sort().join("")}]`;
    return `${mayEnd ? `(?:${set}|$)` : set}{${least},${most}}`;
  });
  return `${atStart ? "^" : ""}${parts.join("")}${atEnd ? "$" : ""}`;
}

function onOtherStrand({ atStart, atEnd, elements }) {
  const turned = elements.map((one) => ({ ...one, letters: one.letters.map((base) => COMPLEMENTS[base] ?? base) }));
  return { atStart: atEnd, atEnd: atStart, elements: turned.reverse() };
}

// Hits may overlap.
function* hitsIn(residues, row, source, isTurned) {
  const pattern = new RegExp(source, "g");
  for (let found; (found = pattern.exec(residues)); pattern.lastIndex = found.index + 1) {
    if (found[0]) yield { row, start: found.index, stop: found.index + found[0].length, isTurned };
  }
}

// In the order of the rows. It throws a SyntaxError that can be shown.
export function findMotif(text) {
  const motif = parsed(text);
  const sources = new Set([motif, ...(isProtein ? [] : [onOtherStrand(motif)])].map(sourceOf));
  const hits = [];
  for (let row = 0; row < rows.length && hits.length < MOST_HITS; row++) {
    const letters = rows[row].replaceAll("-", "").toUpperCase();
    for (const [strand, source] of [...sources].entries()) {
      for (const hit of hitsIn(isProtein ? letters : letters.replaceAll("U", "T"), row, source, strand > 0)) {
        if (hits.length >= MOST_HITS) break;
        hits.push(hit);
      }
    }
  }
  return hits.sort((a, b) => a.row - b.row || a.start - b.start);
}
