// Everything that Chart.js draws. A chart is made once, and then only given new data.

import { clockTime, day, dayAndTime, element, empty, number, site } from "./dom.js";

const PALETTE = ["#0b5cad", "#c2410c", "#0b7a4b", "#7c3aad", "#a16207", "#be185d", "#0e7490", "#57534e"];
const FIXED = {
  best: "#0b5cad", fair: "#d98a00", discard: "#a3aca7", Model: "#c3cbc6", total: "#101a16", Heat: "#c2410c",
  "CO₂": "#0b7a4b", "H₂O": "#0b5cad", "CH₄": "#7c3aad", "N₂O": "#be185d", "NH₃": "#a16207",
};
const HOUR_S = 3600;

Object.assign(Chart.defaults, { animation: false, maintainAspectRatio: false, color: "#2b3731", borderColor: "#e3e8e4", locale: "en-GB" });
Object.assign(Chart.defaults.font, { family: getComputedStyle(document.body).fontFamily, size: 12 });
Object.assign(Chart.defaults.plugins.legend.labels, { boxWidth: 10, boxHeight: 10 });
Chart.defaults.plugins.legend.position = "bottom";

const colour = (name, index) => FIXED[name] ?? PALETTE[index % PALETTE.length];
const axisTitle = (text) => ({ display: true, text, padding: 0 });
const zeroLine = { color: ({ tick }) => (tick?.value === 0 ? "#7d8a83" : "#e3e8e4") };

const datasets = (chart, style) =>
  chart.series.map(({ name, points }, index) => ({
    label: name,
    data: points.map(([x, y]) => ({ x, y })),
    borderColor: colour(name, index),
    backgroundColor: colour(name, index),
    borderWidth: 2,
    pointRadius: 0,
    ...style(name, points),
  }));

// `plots` are {label, unit, datasets}; a plot without a label has no heading.
function draw(holder, plots, options, { boxClass = "", otherwise }) {
  const layout = JSON.stringify(plots.map(({ label, unit }) => [label, unit]));
  if (holder.dataset.layout !== layout) {
    holder.dataset.layout = layout;
    holder.querySelectorAll("canvas").forEach((canvas) => Chart.getChart(canvas)?.destroy());
    const boxes = plots.map(({ label, unit }) => {
      const heading = label ? element("h3", "", `${label} `, element("small", "", unit)) : null;
      return element("div", boxClass, heading, element("div", "plot", element("canvas", "")));
    });
    holder.replaceChildren(...(boxes.length ? boxes : [empty(otherwise)]));
  }
  holder.querySelectorAll("canvas").forEach((canvas, index) => {
    const chart = Chart.getChart(canvas) ?? new Chart(canvas, { type: "scatter", options });
    // A series that the reader has hidden stays hidden.
    const hidden = chart.data.datasets.filter((_, at) => !chart.isDatasetVisible(at)).map((each) => each.label);
    chart.data.datasets = plots[index].datasets.map((each) => ({ ...each, hidden: hidden.includes(each.label) }));
    chart.update();
  });
}

export function drawTraces(holder, { traces, seconds }) {
  const plots = traces.map(({ label, unit, values }) => {
    const points = values.map((y, index) => [(index / values.length - 1) * seconds, y]);
    const style = () => ({ showLine: true, borderWidth: 1.2 });
    return { label, unit, datasets: datasets({ series: [{ name: label.endsWith("temperature") ? "Heat" : label, points }] }, style) };
  });
  const options = {
    events: [],
    parsing: false,
    plugins: { legend: { display: false } },
    scales: {
      x: { min: -seconds, max: 0, ticks: { stepSize: 10, display: false }, grid: { drawTicks: false } },
      y: { ticks: { maxTicksLimit: 4 }, grid: zeroLine, afterFit: (axis) => (axis.width = 50) },
    },
  };
  draw(holder, plots, options, { otherwise: "No samples in the last minute." });
}

function drawCurves(holder, chart, x, otherwise) {
  const style = (name) => ({ showLine: true, borderWidth: name === "Model" ? 6 : 2, pointHitRadius: 8 });
  const plots = chart?.series.length ? [{ datasets: datasets(chart, style) }] : [];
  draw(holder, plots, { scales: { x, y: { grid: zeroLine, ticks: { maxTicksLimit: 6 } } } }, { otherwise });
}

export const drawLags = (holder, chart) =>
  drawCurves(holder, chart, { title: axisTitle("seconds behind the wind") }, "No gas has a lag curve yet.");

export function drawCospectra(holder, chart) {
  const decades = (axis) => {
    const values = [1e-4, 1e-3, 0.01, 0.1, 1, 10].filter((value) => value >= axis.min && value <= axis.max);
    axis.ticks = values.map((value) => ({ value }));
  };
  const x = { type: "logarithmic", title: axisTitle("Hz"), afterBuildTicks: decades, ticks: { callback: String } };
  drawCurves(holder, chart, x, "Shown when the first period has closed.");
}

// Chart.js would put the ticks on the phone's hours, not the site's.
function siteHours(axis) {
  const steps = [0.25, 1, 3, 6, 12, 24, 48].map((hours) => hours * HOUR_S);
  const step = steps.find((each) => (axis.max - axis.min) / each <= axis.chart.width / 70) ?? steps.at(-1);
  axis.ticks = [];
  for (let value = Math.ceil((axis.min + site.offsetS) / step) * step - site.offsetS; value <= axis.max; value += step) {
    axis.ticks.push({ value });
  }
}

export function drawOverTime(holder, charts, { joined, otherwise }) {
  const style = (_, points) => ({ showLine: joined, spanGaps: 3 * HOUR_S, pointRadius: joined ? 1.8 : points.length > 100 ? 2 : 3, pointBorderWidth: 0 });
  const filled = charts.filter((chart) => chart.series.some((each) => each.points.length));
  const plots = filled.map((chart) => ({ ...chart, datasets: datasets(chart, style) }));
  const toTheData = (axis) => {
    const times = axis.chart.data.datasets.flatMap(({ data }) => (data.length ? [data[0].x, data.at(-1).x] : []));
    const [first, last] = times.length ? [Math.min(...times), Math.max(...times)] : [0, 0];
    const span = Math.max(last - first, 2 * HOUR_S);
    Object.assign(axis, { min: last - 1.02 * span, max: last + 0.02 * span });
  };
  const callback = (value) => ((value + site.offsetS) % (24 * HOUR_S) ? clockTime(value) : day(value));
  const options = {
    interaction: { mode: "nearest", intersect: false },
    plugins: { tooltip: { callbacks: { label: ({ parsed }) => `${dayAndTime(parsed.x)}: ${number(parsed.y)}` } } },
    scales: {
      x: { bounds: "data", afterDataLimits: toTheData, afterBuildTicks: siteHours, ticks: { callback, maxRotation: 0 } },
      y: { grid: zeroLine, ticks: { maxTicksLimit: 6 }, beginAtZero: true },
    },
  };
  draw(holder, plots, options, { boxClass: "card", otherwise });
}
