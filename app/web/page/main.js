// Shows the view that the address names. Each is a page and never a dialog, which would cover the
// emergency stop.
import { element } from "../../../db/report/elements.js";
import { keepToken } from "./api.js";
import { openBar, updateBar } from "./bar.js";
import { showChannels } from "./channels.js";
import { Feed } from "./feed.js";
import { showLogin } from "./login.js";
import { openMayBeLive, updateMayBeLive } from "./may_be_live.js";
import { showReport, showSessions } from "./sessions.js";
import { showStart } from "./start.js";
import { failure, fill } from "./widgets.js";

/** @type {[RegExp, (page: HTMLElement, name: string) => View | Promise<View>][]} */
const VIEWS = [
  [/^#\/start\/(.+)/, showStart],
  [/^#\/sessions\/(.+)/, showReport],
  [/^#\/sessions$/, showSessions],
  [/^#\/login$/, (page) => showLogin(page, goHome)],
  [/^/, showChannels],
];

/** @type {View} */
let view = {};

const feed = new Feed(() => {
  updateMayBeLive(feed.station);
  updateBar(feed);
  if (feed.link === "unauthorized") location.hash = "#/login";
  if (view.update) view.update(feed.station);
});

function goHome() {
  location.hash = "#/";
  feed.restart();
}

/** A browser never sends the fragment, and here it leaves the address bar. */
function takeToken() {
  const [, token] = location.hash.match(/^#token=(.+)/) || [];
  if (!token) return;
  keepToken(token);
  history.replaceState(null, "", "#/");
}

/** @param {HTMLElement} page */
async function openView(page) {
  const [[pattern, show]] = VIEWS.filter(([each]) => each.test(location.hash));
  const [, name = ""] = location.hash.match(pattern) || [];
  return show(page, decodeURIComponent(name));
}

function navigate() {
  takeToken();
  if (feed.link !== "live") feed.restart();
  if (view.close) view.close();
  view = {};
  const page = element("div");
  fill(/** @type {HTMLElement} */ (document.querySelector("main")), page);
  document.title = "Chargehand";
  window.scrollTo(0, 0);
  const section = location.hash.startsWith("#/sessions") ? "#/sessions" : "#/";
  document
    .querySelectorAll("nav a")
    .forEach((tab) => tab.setAttribute("aria-current", `${tab.getAttribute("href") === section}`));

  openView(page).then(
    (opened) => {
      if (!page.isConnected) return; // the address has changed meanwhile
      view = opened;
      if (view.update) view.update(feed.station);
    },
    (error) => page.append(failure(error)),
  );
}

openBar();
openMayBeLive();
window.addEventListener("hashchange", navigate);
navigate();
