// What is always in view: the emergency stop, the connection, and what concerns the whole station.
import { button, element } from "../../../db/report/elements.js";
import { hasToken, post, refusalOf } from "./api.js";
import { action, fill, link, notice, refill } from "./widgets.js";

const ESTOP_PATIENCE_MS = 15000;
const LINK_WORDS = {
  connecting: "Connecting",
  live: "Live",
  lost: "No connection",
  unauthorized: "Locked",
};

let wasLatched = false;

/** @param {string} id */
function part(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** There is no question first, and no limit on how often it is pressed. */
async function stopEverything() {
  const alarm = part("alarm");
  fill(alarm, notice("warning", "Stopping everything…"));
  try {
    await post("estop", {}, ESTOP_PATIENCE_MS);
    fill(alarm, notice("good", "Every output is confirmed off.", dismissal(alarm)));
  } catch (error) {
    const advice = `${refusalOf(error).message} Switch the supplies off by hand.`;
    fill(alarm, notice("bad", "The emergency stop is NOT confirmed.", advice, dismissal(alarm)));
  }
}

/** @param {HTMLElement} alarm */
function dismissal(alarm) {
  return button("Dismiss", () => fill(alarm));
}

export function openBar() {
  part("estop").addEventListener("click", stopEverything);
}

/** @param {Date | null} heardAt */
function lostBanner(heardAt) {
  return notice(
    "bad",
    `No connection to the station${heardAt ? ` since ${heardAt.toLocaleTimeString()}` : ""}.`,
    "Charges may still be running, and the emergency stop here may not reach them.",
  );
}

/** @param {Latch} latch */
function estopBanner({ cause, remedy }) {
  const reset = action("Reset", part("alarm"), () => post("reset"));
  return notice("bad", "The station is stopped.", `${cause} ${remedy}`, reset);
}

function loginBanner() {
  const words = "The controls, and the emergency stop, do not work until you do.";
  return notice("warning", "You have not logged in.", words, link("a.button", "Log in", "#/login"));
}

/** @param {Station | null} station */
function powerOf(station) {
  if (!station || station.power_budget_w === null || station.power_w === null) return "";
  return `${Math.round(station.power_w)} of ${Math.round(station.power_budget_w)} W`;
}

/** @param {import("./feed.js").Feed} feed */
export function updateBar({ link: state, station, heardAt }) {
  const latch = station && station.estop;
  const isGuest = !hasToken() && state === "live";
  part("link").dataset.link = state;
  refill(part("link"), state, () => [element("span", LINK_WORDS[state])]);
  part("power").textContent = powerOf(station);
  // A confirmation must not outlive the stop that it confirmed, nor stand beside a live output.
  const confirmation = part("alarm").querySelector(".good");
  const mayBeLive = station && station.channels.some((channel) => channel.may_be_live);
  if (confirmation && (mayBeLive || (wasLatched && !latch))) confirmation.remove();
  wasLatched = Boolean(latch);
  refill(part("banners"), [state, latch, isGuest], () => [
    state === "lost" ? lostBanner(heardAt) : null,
    latch && estopBanner(latch),
    isGuest ? loginBanner() : null,
  ]);
}
