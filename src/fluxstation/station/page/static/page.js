// Asks the station for its state and parts while the page is in view, and shows them.

import { drawCospectra, drawLags, drawOverTime, drawTraces } from "./charts.js";
import { byId, clockTime, day, dayAndTime, duration, element, empty, exactTime, figures, number, site, table } from "./dom.js";
import { footprint, windRose } from "./maps.js";

const QUICK_MS = 2000;
const LIVE_MS = 3000;
const SLOW_MS = 10000;
const TIMEOUT_MS = 15000;
const DOWNLOADS = { flux: "Fluxes", barn: "Barn readings", chamber: "Chambers", met: "Slow readings", alert: "Alerts" };

const say = (id, text) => (byId(id).textContent = text);
const fill = (id, children) => byId(id).replaceChildren(...children);
const reveal = (id, shown = true) => (byId(id).hidden = !shown);
const sentence = (text) => (/[.?]$/.test(text) ? text : `${text}.`);

function showVerdict(tone, text) {
  byId("banner").className = tone;
  if (byId("verdict").textContent !== text) say("verdict", text);
}

function verdict({ state, alerts, instruments }) {
  if (alerts.length) return [state, alerts.length > 1 ? `${alerts.length} things need attention` : alerts[0].title];
  const waiting = instruments.filter((each) => each.state === "waiting").map((each) => each.name);
  return waiting.length ? ["waiting", `Waiting for ${waiting.join(", ")}`] : ["ok", "All is well"];
}

const alertCard = ({ state, title, message, advice, since }) =>
  element("article", `card ${state}`,
    element("div", "title", element("h3", "", title), element("span", "note", since ? `since ${dayAndTime(since)}` : "")),
    element("p", "", sentence(message)),
    element("p", "advice", advice.replaceAll("`", "")));

function instrumentCard(each) {
  const details = [
    each.model,
    each.through && `through ${each.through}`,
    each.signal_percent !== null && `signal ${Math.round(each.signal_percent)} %`,
    each.lost_percent >= 0.05 && `${each.lost_percent.toFixed(1)} % lost`,
    each.age_s > 20 && `last record ${duration(each.age_s)} ago`,
    ...Object.entries(each.faults).map(([fault, percent]) => `${fault.replaceAll("_", " ")} ${Math.ceil(percent)} %`),
  ];
  const readings = each.readings.map(({ label, value, unit }) =>
    element("span", "", `${label} `, element("b", "", number(value)), ` ${unit}`));
  return element("article", `card ${each.state}`,
    element("div", "title", element("span", "mark"), element("h3", "", each.name), element("span", "note", each.note)),
    element("p", "detail", details.filter(Boolean).join(" · ")),
    element("div", "readings", ...readings));
}

function facts({ delivery, disk, clock, alerts }) {
  const fact = (label, names, value, detail) => {
    const tone = alerts.find(({ alert }) => names.includes(alert))?.state ?? "ok";
    return element("div", `card ${tone}`, element("div", "detail", label), element("b", "", value), element("div", "detail", detail));
  };
  const link = !delivery.configured ? "no broker set" : !delivery.connected ? "not connected" : delivery.problem ? "not confirmed" : "connected";
  const days = disk.days === null ? "" : disk.days > 730 ? "over 2 years" : `${Math.floor(disk.days)} days left`;
  const free = disk.free_bytes === null ? "–" : `${(disk.free_bytes / 1e9).toFixed(1)} GB`;
  const steered = clock.synchronised === null ? "Unknown" : clock.synchronised ? "In sync" : "Adrift";
  return [
    fact("Backlog", ["backlog", "results_refused"], delivery.configured ? delivery.backlog.toLocaleString("en-GB") : "–", link),
    fact("Disk", ["disk_low", "disk_failing", "store_set_aside"], free, disk.problem ? "failing" : days || "free"),
    fact("Clock", ["clock_unsynchronised"], steered, !clock.dated ? "date unknown" : clock.synchronised ? "NTP or GPS" : "no time source seen"),
  ];
}

function showPeriod({ start, end, running }, time) {
  const left = Math.max(0, Math.round(end - time));
  say("period-left", `ends at ${clockTime(end)}, in ${Math.floor(left / 60)} min ${left % 60} s`);
  byId("period-progress").value = (time - start) / (end - start);
  fill("running", figures(running.map((each) => (each.name === "WD" && each.value !== null ? { ...each, value: Math.round(each.value) } : each))));
}

function showState(state) {
  const hours = state.utc_offset_hours;
  site.offsetS = 3600 * hours;
  document.title = `${state.site} · fluxstation`;
  say("site", state.site);
  say("time", `${day(state.time)} ${exactTime(state.time)} UTC${hours < 0 ? "−" : "+"}${Math.abs(hours)}`);
  say("about", `fluxstation ${state.version} · running for ${duration(state.uptime_s)}`);
  showVerdict(...verdict(state));
  fill("alerts", state.alerts.map(alertCard));
  fill("instruments", state.instruments.map(instrumentCard));
  fill("facts", facts(state));
  if (state.period) showPeriod(state.period, state.time);
  reveal("period", Boolean(state.period));
}

function showReason(id, reason) {
  reveal(id, Boolean(reason));
  say(id, reason ? sentence(`Missing from the latest result: ${reason}`) : "");
}

const PARTS = {
  live(live) {
    ["live", "shape"].forEach((id) => reveal(id));
    drawTraces(byId("traces"), live);
    drawLags(byId("lags"), live.lags);
  },
  week(week) {
    ["week", "shape"].forEach((id) => reveal(id));
    showReason("week-reason", week.reason);
    drawOverTime(byId("fluxes"), week.fluxes, { joined: false, otherwise: "No period has given a flux yet." });
    say("cospectra-time", week.cospectra ? `period to ${dayAndTime(week.cospectra.time)}` : "");
    drawCospectra(byId("cospectra"), week.cospectra);
    fill("rose", windRose(week.wind_rose));
    fill("footprint", footprint(week.footprint));
  },
  barn({ time, reason, figures: latest, charts }) {
    reveal("barn");
    say("barn-time", time ? `hour to ${dayAndTime(time)}, and past week` : "");
    showReason("barn-reason", reason);
    reveal("barn-figures", latest.length > 0);
    fill("barn-figures", figures(latest));
    drawOverTime(byId("barn-charts"), charts, { joined: true, otherwise: "An hour's emission comes 17 minutes after its end." });
  },
  chambers(chambers) {
    reveal("chambers");
    fill("chambers-table", [chambers.rows.length ? table(chambers) : empty("No closure has ended yet.")]);
    drawOverTime(byId("chambers-charts"), chambers.charts, { joined: true, otherwise: "" });
  },
  points(points) {
    reveal("points", points.rows.length > 0);
    fill("points-table", [table(points)]);
  },
  weather({ time, figures: latest }) {
    reveal("weather", latest.length > 0);
    say("weather-time", dayAndTime(time));
    fill("weather-figures", figures(latest));
  },
};

// One request at a time for each name, so that a slow station is never asked faster than it answers.
async function follow(name, everyMs, show, failed = () => {}) {
  for (;;) {
    let content = null;
    if (!document.hidden) {
      try {
        const response = await fetch(`${name}.json`, { signal: AbortSignal.timeout(TIMEOUT_MS) });
        if (response.status === 401) location.reload();
        content = response.ok ? await response.json() : null;
      } catch {
        content = null;
      }
      (content ? show : failed)(content);
    }
    await new Promise((resolve) => setTimeout(resolve, content ? everyMs : QUICK_MS));
  }
}

function begin({ parts, downloads }) {
  parts.forEach((name) => follow(name, name === "live" ? LIVE_MS : SLOW_MS, PARTS[name]));
  fill("downloads", downloads.map(({ kind, days }) =>
    Object.assign(element("a", "button", `${DOWNLOADS[kind]}, ${days} days`), { href: `${kind}.csv` })));
}

let begunAs = null;
follow(
  "state",
  QUICK_MS,
  (state) => {
    document.body.classList.remove("stale");
    showState(state);
    // A station that was upgraded or set up anew may have other parts.
    const identity = JSON.stringify([state.site, state.version, state.parts]);
    if (begunAs === null) begin(state);
    else if (begunAs !== identity) location.reload();
    begunAs = identity;
  },
  () => {
    document.body.classList.add("stale");
    showVerdict("critical", "The station does not answer");
  },
);
