// Colour schemes. All are light enough for black letters, and none sets red against green.

import { count, data, isProtein, rows } from "./data.js";
import { ramp } from "./drawing.js";
import { names } from "./names.js";
import { confidenceAt, isAligned } from "./residues.js";
import { state } from "./state.js";

const OTHER = "#dddddd";
const BLUES = ["#ffffff", "#d3e2f3", "#a5c5e8", "#6fa3da"];
const DIVERGING = ["#6fa3da", "#f7f7f7", "#f4a24c"];
const DIFFERENT = "#f4a24c";
const INSERTED = "#99ddff";
const SAME = "#f2f2f2";
// Kyte & Doolittle (1982)
// prettier-ignore
const HYDROPATHY = {
  I: 4.5, V: 4.2, L: 3.8, F: 2.8, C: 2.5, M: 1.9, A: 1.8, G: -0.4, T: -0.7, S: -0.8,
  W: -0.9, Y: -1.3, P: -1.6, H: -3.2, E: -3.5, Q: -3.5, D: -3.5, N: -3.5, K: -3.9, R: -4.5,
};
// The groups of Clustal X (Thompson et al. 1997), in the nearest colours of Paul Tol's light scheme. A letter is coloured
// if one of its tests passes. A test is some letters, and the share of the column that they must pass together.
const HYDROPHOBIC = ["WLVIMAFCYHP", 0.6];
const anyOne = (letters) => [...letters].map((letter) => [letter, 0.85]);
const CLUSTAL = [
  ["cysteine", "#ffd9e0", { C: anyOne("C") }],
  ["hydrophobic", "#77aadd", { AILMFWVC: [HYDROPHOBIC] }],
  ["positive", "#ee8866", { KR: [["KR", 0.6], ...anyOne("Q")] }],
  [
    "negative",
    "#cc99dd",
    {
      E: [
        ["KR", 0.6],
        ["QE", 0.5],
        ["ED", 0.5],
      ],
      D: [["ED", 0.5], ...anyOne("N")],
    },
  ],
  [
    "polar",
    "#44bb99",
    {
      N: [["N", 0.5], ...anyOne("D")],
      Q: [
        ["KR", 0.6],
        ["QE", 0.5],
      ],
      ST: [HYDROPHOBIC, ["TS", 0.5]],
    },
  ],
  ["glycine", "#f4b860", { G: [["G", 0]] }],
  ["proline", "#eeee77", { P: [["P", 0]] }],
  ["aromatic", "#99ddff", { HY: [HYDROPHOBIC, ...anyOne("Q")] }],
];

function remembered(compute) {
  const known = new Map();
  return (key) => {
    if (!known.has(key)) known.set(key, compute(key));
    return known.get(key);
  };
}

const canonical = (letter) => (letter === "U" && !isProtein ? "T" : letter);
const isUnknown = (letter) => letter === "X" || (letter === "N" && !isProtein);

const sharesIn = remembered((column) => {
  const shares = {};
  for (const text of rows) shares[canonical(text[column])] = (shares[canonical(text[column])] ?? 0) + 1 / count;
  return shares;
});

const clustalIn = remembered((column) => {
  const shares = sharesIn(column);
  const passes = ([letters, least]) => [...letters].reduce((sum, letter) => sum + (shares[letter] ?? 0), -1e-9) > least;
  const colours = {};
  for (const [, colour, rules] of CLUSTAL) {
    for (const [letters, tests] of Object.entries(rules)) {
      if (tests.some(passes)) for (const letter of letters) colours[letter] ??= colour;
    }
  }
  return colours;
});

const byLetter = Object.fromEntries(
  data.palette.flatMap(([, letters, colour]) => [...letters].map((one) => [one, colour])),
);
const hydropathyColour = remembered((value) => ramp((value + 4.5) / 9, DIVERGING));
const confidenceColour = remembered((percent) => ramp(1 - percent / 100, DIVERGING));
const identityColour = (share) => BLUES[[0.4, 0.6, 0.8].filter((least) => share > least + 1e-9).length];

function differenceColour(letter, column) {
  const other = rows[state.reference][column];
  if (isUnknown(letter) || isUnknown(other)) return null;
  if (!isAligned(other)) return INSERTED;
  return canonical(letter) === canonical(other) ? SAME : DIFFERENT;
}

const ALL = {
  residues: {
    title: isProtein ? "kind of residue" : "base",
    colour: (letter) => byLetter[letter] ?? OTHER,
    key: () => data.palette.map(([name, letters, colour]) => [isProtein ? `${name} ${letters}` : name, colour]),
  },
  clustal: isProtein && {
    title: "Clustal",
    colour: (letter, column) => clustalIn(column)[letter],
    key: () => [...CLUSTAL, ["not conserved", "#ffffff"]],
  },
  hydrophobicity: isProtein && {
    title: "hydrophobicity",
    colour: (letter) => (letter in HYDROPATHY ? hydropathyColour(HYDROPATHY[letter]) : OTHER),
    key: () => ["hydrophilic", "neutral", "hydrophobic"].map((text, at) => [text, DIVERGING[at]]),
  },
  identity: {
    title: "identity",
    colour: (letter, column) => (isUnknown(letter) ? null : identityColour(sharesIn(column)[canonical(letter)])),
    key: () =>
      ["up to 40% of the rows have this letter", "over 40%", "over 60%", "over 80%"].map((text, at) => [
        text,
        BLUES[at],
      ]),
  },
  confidence: data.confidence && {
    title: "confidence",
    hasUnaligned: true,
    colour: (_, column, row) => confidenceColour(confidenceAt(row, column)),
    key: () => [0, 25, 50, 75, 100].map((percent) => [`${percent}%`, confidenceColour(percent)]),
  },
  differences: {
    title: "differences from a row",
    colour: differenceColour,
    key: () => [
      [`as in ${names[state.reference]}`, SAME],
      ["different", DIFFERENT],
      ["no aligned residue there", INSERTED],
    ],
  },
};

export const schemes = Object.fromEntries(Object.entries(ALL).filter(([, scheme]) => scheme));

// The ground of a cell, if it has one.
export function colourAt(row, column) {
  const [letter, scheme] = [rows[row][column], schemes[state.scheme]];
  return isAligned(letter) || (scheme.hasUnaligned && letter !== "-") ? scheme.colour(letter, column, row) : null;
}
