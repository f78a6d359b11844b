// Elements and text. Nothing here parses markup, so whatever the station says stays text.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  const unbroken = (child) => (typeof child === "string" ? child.replaceAll(" %", "\u00a0%") : child);
  made.append(...children.filter((child) => child !== null).map(unbroken));
  return made;
}

export const empty = (text) => element("p", "empty", text);

export function number(value) {
  if (value === null) return "–";
  const size = Math.abs(value);
  const digits = size >= 1000 || Number.isInteger(value) ? 0 : size >= 10 ? 1 : size >= 0.095 ? 2 : 3;
  const text = size < 0.01 && size > 0 ? value.toPrecision(2) : value.toLocaleString("en-GB", { minimumFractionDigits: digits, maximumFractionDigits: digits });
  return text.replace("-", "−");
}

export function duration(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86400)} days`;
}

// Times are shown as at the site, whatever zone the phone is in.
export const site = { offsetS: 0 };
const formatter = (options) => {
  const format = new Intl.DateTimeFormat("en-GB", { timeZone: "UTC", ...options });
  return (unixS) => format.format((unixS + site.offsetS) * 1000);
};
export const clockTime = formatter({ hour: "2-digit", minute: "2-digit" });
export const exactTime = formatter({ timeStyle: "medium" });
export const day = formatter({ day: "numeric", month: "short" });
export const dayAndTime = (unixS) => `${day(unixS)} ${clockTime(unixS)}`;

export const figures = (list) =>
  list.map(({ label, value, unit }) =>
    element("div", "", element("div", "detail", label), element("b", "", number(value)), " ", element("small", "", unit)));

export function table({ columns, rows }) {
  const newest = Math.max(...rows.map((row) => row.time));
  const heads = [...columns, "At"].map((name) => element("th", "", name));
  const lines = rows.map(({ name, time, cells }) => {
    const texts = [...cells.map(number), newest - time > 43200 ? day(time) : clockTime(time)];
    return element("tr", time === newest ? "newest" : "", element("th", "", name), ...texts.map((text) => element("td", "", text)));
  });
  return element("table", "", element("tr", "", ...heads), ...lines);
}
