// The dashboard's small parts.
import { button, element } from "../../../db/report/elements.js";
import { refusalOf } from "./api.js";

/** @type {WeakMap<HTMLElement, string>} */
const shown = new WeakMap();

/**
 * Rebuilds a node's content only when `about` has changed, so that a press or a selection lasts.
 * @param {HTMLElement} node
 * @param {unknown} about
 * @param {() => (Node | string | null)[]} build
 */
export function refill(node, about, build) {
  const key = JSON.stringify(about);
  if (shown.get(node) === key) return;
  shown.set(node, key);
  fill(node, ...build());
}

/**
 * @param {HTMLElement} node
 * @param {(Node | string | null)[]} children
 */
export function fill(node, ...children) {
  node.replaceChildren(.../** @type {(Node | string)[]} */ (children.filter(Boolean)));
}

/**
 * @param {string} kind as for element()
 * @param {string} label
 * @param {string} address
 */
export function link(kind, label, address) {
  return Object.assign(element(kind, label), { href: address });
}

/** @param {Partial<HTMLInputElement>} properties */
export function input(properties) {
  const plain = { autocomplete: "off", autocapitalize: "off", spellcheck: false };
  return Object.assign(document.createElement("input"), plain, properties);
}

/**
 * @param {string} label
 * @param {HTMLElement} control
 * @param {string | null} [help]
 */
export function field(label, control, help) {
  return element("label.field", element("b", label), control, element("span.aside", help || ""));
}

/**
 * @param {"good" | "warning" | "bad" | "plain"} tone
 * @param {string} heading
 * @param {(Node | string | null)[]} content
 */
export function notice(tone, heading, ...content) {
  const parts = content.map((part) =>
    part && typeof part === "string" ? element("p.prose", sentence(part)) : part,
  );
  return element(`div.notice.${tone}`, heading && element("b", heading), ...parts);
}

/**
 * With a capital, unless it starts with what may be a name or a path.
 * @param {string} text
 */
function sentence(text) {
  return text.replace(/^[a-z](?=[a-z]* )/, (first) => first.toUpperCase());
}

/** @param {unknown} error */
export function failure(error) {
  const { kind, message } = refusalOf(error);
  const remedy = kind === "unauthorized" ? link("a", "Log in", "#/login") : null;
  return notice("bad", "", message, remedy);
}

/**
 * A button that cannot be pressed again while it works.
 * @param {string} label
 * @param {HTMLElement} place where its failure is shown
 * @param {() => Promise<unknown>} act
 */
export function action(label, place, act, isPrimary = false) {
  const made = button(label, async () => {
    made.toggleAttribute("disabled", true);
    fill(place);
    await act().catch((error) => fill(place, failure(error)));
    made.toggleAttribute("disabled", false);
  });
  made.classList.toggle("primary", isPrimary);
  return made;
}

/**
 * Those that are known, on one line.
 * @param {(string | null | undefined | false)[]} parts
 */
export function dotted(...parts) {
  return parts.filter(Boolean).join(" · ");
}
