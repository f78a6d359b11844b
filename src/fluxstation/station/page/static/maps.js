// The wind rose and the footprint, as SVG with north at the top.

import { element, empty } from "./dom.js";

const RADIUS = 130;
const SPEED_COLOURS = ["#bcd9f2", "#74aee0", "#2f7cc4", "#0b4a8f", "#0a2447"];
const CONTOUR_COLOURS = ["#dcf0d5", "#b0dca8", "#74c183", "#35995c", "#0b5f38"];

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  Object.entries(attributes).forEach(([name, value]) => made.setAttribute(name, value));
  made.append(...children);
  return made;
}

const at = (radius, degrees) => [radius * Math.sin((degrees * Math.PI) / 180), -radius * Math.cos((degrees * Math.PI) / 180)];
const label = ([x, y], text) => shape("text", { x, y }, text);

// The next of 1, 2, 3, 4, 5, 6, 8, 10 times a power of ten.
function roundedUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * [1, 2, 3, 4, 5, 6, 8, 10].find((factor) => factor * decade >= value);
}

function compass(title, shapes, reach, unit) {
  const line = { fill: "none", stroke: "#7d8a83", "stroke-width": 0.6 };
  const rings = [0.5, 1].flatMap((share) => [
    shape("circle", { r: share * RADIUS, ...line }),
    label(at(share * RADIUS, 45), `${+(share * reach).toFixed(1)} ${unit}`),
  ]);
  const cross = shape("path", { d: `M${-RADIUS} 0H${RADIUS}M0 ${-RADIUS}V${RADIUS}`, ...line });
  const names = [..."NESW"].map((name, index) => label(at(RADIUS + 11, 90 * index), name));
  return shape("svg", { viewBox: "-150 -150 300 300", role: "img", "aria-label": title }, ...shapes, cross, ...rings, ...names);
}

function key(entries) {
  const spans = entries.map(([colour, text]) => {
    const swatch = colour ? element("i", "") : null;
    if (swatch) swatch.style.background = colour;
    return element("span", "", swatch, text);
  });
  return element("div", "key", ...spans);
}

export function windRose({ counts, speed_edges_m_s: edges }) {
  const sum = (values) => values.reduce((a, b) => a + b, 0);
  const total = sum(counts.map(sum));
  if (!total) return [empty("Shown when the first period has closed.")];
  const reach = roundedUp((100 * Math.max(...counts.map(sum))) / total);
  const width = 360 / counts.length;
  // The fastest class is drawn first and longest, and the slower ones over it.
  const petals = counts.flatMap((classes, sector) =>
    classes.map((_, speed) => {
      const radius = (RADIUS * 100 * sum(classes.slice(0, speed + 1))) / total / reach;
      const [from, to] = [-0.45, 0.45].map((side) => at(radius, (sector + side) * width));
      return shape("path", { d: `M0 0L${from}A${radius} ${radius} 0 0 1 ${to}Z`, fill: SPEED_COLOURS[speed] });
    }).filter((_, speed) => classes[speed]).reverse());
  const names = [...edges.map((edge, index) => `${edges[index - 1] ?? 0}–${edge}`), `over ${edges.at(-1)} m/s`];
  return [compass("Wind rose", petals, reach, "%"), key(names.map((name, index) => [SPEED_COLOURS[index], name]))];
}

export function footprint({ features }) {
  const ofKind = (kind) => features.filter((feature) => feature.properties.kind === kind);
  const contours = ofKind("contour");
  const corners = contours.flatMap((contour) => contour.geometry.coordinates.flat(2));
  if (!corners.length) return [empty("Shown when a period has a footprint.")];
  const reach = roundedUp(corners.reduce((most, corner) => Math.max(most, Math.hypot(...corner)), 1));
  const outline = ({ geometry }) =>
    geometry.coordinates.flat().map((ring) => `M${ring.map(([east, north]) => [(east * RADIUS) / reach, (-north * RADIUS) / reach]).join("L")}Z`).join("");
  const shapes = [
    ...contours.map((contour, index) => shape("path", { d: outline(contour), fill: CONTOUR_COLOURS[index], "fill-rule": "evenodd" })),
    ...ofKind("field").map((field) => shape("path", { d: outline(field), fill: "none", stroke: "#985400", "stroke-width": 1.5 })),
    shape("circle", { r: 3, fill: "#b3201a" }),
  ];
  const levels = contours.map(({ properties }, index) => [CONTOUR_COLOURS[index], `${properties.percent} %`]).reverse();
  const shares = ofKind("field").map(({ properties: { name, share } }) => [null, `${name}: ${Math.round(100 * share)} %`]);
  return [compass("Footprint", shapes, reach, "m"), key(levels), key(shares)];
}
