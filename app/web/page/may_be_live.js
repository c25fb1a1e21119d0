// The warning that an output may be live, above every page and in the tab's title. Only the station
// can take it down, so it outlasts the connection.
import { button, element } from "../../../db/report/elements.js";
import { post, request } from "./api.js";
import { action, fill, refill } from "./widgets.js";

export const MAY_BE_LIVE = "MAY BE LIVE";
export const ADVICE = "The supply has not confirmed that it is off. Switch it off by hand, now.";

const TITLE_MARK = `⚠ ${MAY_BE_LIVE}: `;
const TITLE_END = " | ";
const DOUBLE_CLICK_MS = 600;
const HIDDEN_INTERVAL_MS = 5000;
const HIDDEN_PATIENCE_MS = 2000;

const root = /** @type {HTMLElement} */ (document.getElementById("may-be-live"));
const answer = element("div.answer");
/** @type {string[]} the channels that may be live, as last heard */
let names = [];
/** @type {string | null} the one whose "Made safe" waits to be confirmed */
let asked = null;

function markTitle() {
  const { title } = document;
  const isMarked = title.startsWith(TITLE_MARK);
  const own = isMarked ? title.slice(title.indexOf(TITLE_END) + TITLE_END.length) : title;
  const wanted = names.length ? TITLE_MARK + names.join(", ") + TITLE_END + own : own;
  if (wanted !== title) document.title = wanted;
}

/** @param {string | null} name */
function ask(name) {
  asked = name;
  fill(answer);
  show();
}

/** @param {string} name */
function questionAbout(name) {
  const send = async () => {
    await post(`channels/${name}/reset`, { made_safe: true });
    if (asked === name) ask(null); // by now the question may be about another channel
  };
  const words = `Have you switched ${name} off by hand? Chargehand will then stop retrying.`;
  const yes = action("Yes, it is off", answer, send);
  // So that a double click on "Made safe" confirms nothing.
  yes.toggleAttribute("disabled", true);
  setTimeout(() => yes.toggleAttribute("disabled", false), DOUBLE_CLICK_MS);
  const cancel = button("Cancel", () => ask(null));
  return element("div.row", element("b", words), yes, cancel);
}

function offers() {
  const labelOf = (/** @type {string} */ name) => `Made safe${names.length > 1 ? `: ${name}` : ""}`;
  return element("div.row", ...names.map((name) => button(labelOf(name), () => ask(name))));
}

function show() {
  refill(root, [names, asked], () => {
    if (names.length === 0) return [];
    const heading = element("strong", `${names.join(", ")}: ${MAY_BE_LIVE}`);
    return [heading, element("p", ADVICE), asked ? questionAbout(asked) : offers(), answer];
  });
  markTitle();
}

/** @param {Station | null} station null while there is no connection */
export function updateMayBeLive(station) {
  if (!station) return;
  names = station.channels.filter((each) => each.may_be_live).map((each) => each.channel);
  if (asked && !names.includes(asked)) ask(null);
  else show();
}

/** A hidden tab follows no events, but its title can still be seen. */
async function lookWhileHidden() {
  if (!document.hidden) return;
  const abort = new AbortController();
  setTimeout(() => abort.abort(), HIDDEN_PATIENCE_MS);
  const station = await request("station", { signal: abort.signal })
    .then((response) => response.json())
    .catch(() => null);
  if (document.hidden) updateMayBeLive(station);
}

export function openMayBeLive() {
  // Each view sets a title of its own.
  const title = /** @type {HTMLElement} */ (document.querySelector("title"));
  new MutationObserver(markTitle).observe(title, { childList: true });
  setInterval(lookWhileHidden, HIDDEN_INTERVAL_MS);
}
