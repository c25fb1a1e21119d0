// One channel's card.
import { element, facts } from "../../../db/report/elements.js";
import { duration, quantity } from "../../../db/report/format.js";
import { badge } from "../../../db/report/tables.js";
import { post } from "./api.js";
import { ADVICE, MAY_BE_LIVE } from "./may_be_live.js";
import { Trend } from "./trend.js";
import { action, dotted, fill, link, notice, refill } from "./widgets.js";

const UNKNOWN = "–";

/** @type {Record<string, string[]>} */
const COMMANDS = {
  checking: ["Stop"],
  starting: ["Stop"],
  running: ["Pause", "Stop"],
  paused: ["Resume", "Stop"],
  latched: ["Reset"],
};

/** @type {Record<string, string>} */
const DOINGS = {
  checking: "Reading the files, and making the dry run",
  starting: "Making the pre-start checks",
  stopping: "Switching off, until the supply confirms it",
};

/** @type {Record<string, string>} */
const STEP_KINDS = {
  cc: "constant current",
  cv: "constant voltage",
  cp: "constant power",
};

/**
 * All that can be said of a channel without a connection.
 * @param {Channel} last
 * @returns {Channel}
 */
function unknownChannel(last) {
  const blank = Object.fromEntries(Object.keys(last).map((key) => [key, null]));
  const { channel, model, simulated, may_be_live } = last;
  return { ...last, ...blank, channel, model, simulated, may_be_live, state: "unknown" };
}

/** @param {Channel} channel */
function isUnderWay({ state }) {
  return !["idle", "latched", "unknown"].includes(state);
}

/** @param {Channel} channel */
function readingsOf(channel) {
  return [
    ["Voltage", quantity(channel.voltage_v, "V")],
    ["Current", quantity(channel.current_a, "A")],
    ["Charge", quantity(channel.charge_ah, "Ah")],
    ["Temperature", quantity(channel.temperature_c, "°C")],
  ].map(([label, value]) => [label, value || UNKNOWN]);
}

/**
 * @param {number | undefined} lowest
 * @param {number | undefined} highest
 * @param {string} unit
 */
function range(lowest, highest, unit) {
  const ends = [lowest, highest].map((end) => (end === undefined ? "" : quantity(end, unit)));
  if (!ends[0] || !ends[1]) return ends[0] ? `≥ ${ends[0]}` : ends[1] && `≤ ${ends[1]}`;
  return ends[0] === ends[1] ? ends[0] : `${ends[0].split(" ")[0]}–${ends[1]}`;
}

/** @param {Record<string, number>} bms */
function bmsFactsOf(bms) {
  /** @type {(role: string, unit: string) => string} */
  const shown = (role, unit) => (role in bms ? quantity(bms[role], unit) : "");
  return [
    ["BMS says", bms.fault ? "Fault" : bms.permit === 0 ? "No permit" : "No fault"],
    ["State of charge", shown("soc", "%")],
    ["Cells", range(bms.min_cell_voltage, bms.cell_voltage, "V")],
    ["Temperatures", range(bms.min_temperature, bms.temperature, "°C")],
    ["Allows", dotted(shown("voltage_limit", "V"), shown("current_limit", "A"))],
    ["Measures", dotted(shown("voltage", "V"), shown("current", "A"))],
  ].slice("fault" in bms || bms.permit === 0 ? 0 : 1);
}

/** @param {Channel} channel */
function doingOf({ state, step, step_kind: kind, step_name: name }) {
  if (DOINGS[state] || kind === null) return DOINGS[state] || "";
  return `Step ${step}: ${name || STEP_KINDS[kind] || kind}`;
}

/** @param {Channel} channel */
function timesOf({ duration_s: spent, time_left_s: left }) {
  // An estimate is not good to the second.
  const rough = left !== null && left < 3570 ? `${Math.ceil(left / 60)} min` : duration(left);
  return dotted(spent === null ? "" : duration(Math.floor(spent)), rough && `about ${rough} left`);
}

/**
 * @param {Channel} channel
 * @returns {Parameters<typeof notice>[]}
 */
function noticesOf(channel) {
  const { latch, outcome, problem, plugged, mode, reading_age_s: age } = channel;
  /** @type {Parameters<typeof notice>[]} */
  const notices = [];
  if (channel.may_be_live) notices.push(["bad", "", ADVICE]);
  if (latch) {
    const heading = latch.code === "estop" ? "Emergency stop" : "Tripped";
    notices.push(["bad", heading, latch.cause, latch.remedy]);
  } else if (outcome && !isUnderWay(channel) && !channel.may_be_live) {
    const tone = outcome === "completed" ? "good" : outcome === "stopped" ? "plain" : "warning";
    const after = channel.duration_s ? ` after ${duration(channel.duration_s)}` : "";
    notices.push([tone, `Last charge: ${outcome}${after}`, tone === "good" ? "" : channel.reason]);
  }
  if (problem) notices.push(["warning", "", problem]);
  else if (mode === null && age !== null && channel.voltage_v === null)
    notices.push(["warning", "", `No reading for ${duration(Math.ceil(age))}.`]);
  if (plugged) notices.push([plugged.state === "known" ? "plain" : "warning", "", plugged.detail]);
  return notices;
}

export class Card {
  /** @param {Channel} channel */
  constructor(channel) {
    this.last = channel;
    this.trend = new Trend();
    this.parts = {
      heading: element("header"),
      readings: element("div"),
      stage: element("div.stage"),
      notices: element("div.notices"),
      bms: element("div.bms"),
      answer: element("div.answer"),
      controls: element("footer"),
    };
    const { heading, readings, stage, notices, bms, answer, controls } = this.parts;
    const rest = [notices, this.trend.root, bms, answer, controls];
    this.root = element("section.card", heading, readings, stage, ...rest);
    this.root.dataset.channel = channel.channel;
  }

  /** @param {Channel | null} known null while there is no connection */
  update(known) {
    const channel = known || unknownChannel(this.last);
    const { heading, readings, stage, notices, bms, answer, controls } = this.parts;
    const { state, model, pack, profile, session, resumable } = channel;
    const word = channel.may_be_live ? MAY_BE_LIVE : state;
    if (state !== this.last.state) fill(answer);
    this.last = channel;
    this.root.dataset.state = word;

    refill(heading, [word, model, pack, profile], () => [
      element("h2", channel.channel),
      badge(word),
      element("span.aside", dotted(model, channel.simulated && "simulated")),
      element("p", pack && element("b", pack), profile && ` · ${profile.split("/").pop()}`),
    ]);
    const values = readingsOf(channel);
    refill(readings, values, () => [facts("readings", values)]);
    const progress = isUnderWay(channel) ? [doingOf(channel), timesOf(channel)] : [];
    refill(stage, progress, () => (progress.length ? this.progressOf(progress) : []));
    const said = noticesOf(channel);
    refill(notices, said, () => said.map((each) => notice(...each)));
    const told = channel.bms ? bmsFactsOf(channel.bms) : [];
    refill(bms, told, () => [facts("told", told)]);
    refill(controls, [state, word, session, resumable], () => this.controlsOf(channel));
    if (known) this.trend.update(known);
    else this.trend.interrupt();
  }

  /** @param {string[]} texts */
  progressOf(texts) {
    const { progress } = this.last;
    const bar = Object.assign(element("progress"), { value: progress || 0 });
    return [...texts.map((text) => element("span", text)), progress === null ? null : bar];
  }

  /** @param {Channel} channel */
  controlsOf({ channel, state, session, resumable, may_be_live: mayBeLive }) {
    const usual = COMMANDS[state] || (state === "idle" && resumable ? ["Resume"] : []);
    const labels = usual.filter((label) => !mayBeLive || label === "Stop");
    const isFree = state === "idle" && !mayBeLive;
    const send = (/** @type {string} */ label) => () =>
      post(`channels/${channel}/${label.toLowerCase()}`);
    return [
      isFree ? link("a.button.primary", "Start a charge", `#/start/${channel}`) : null,
      ...labels.map((label) => action(label, this.parts.answer, send(label), label === "Reset")),
      session === null ? null : link("a.report", "Report", `#/sessions/${session}`),
    ];
  }

  close() {
    this.trend.clear(null);
  }
}
