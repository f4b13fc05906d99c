// Views describe the page with `h`, and `render` changes only what differs, so focus, typing and
// scrolling survive live updates. A string always becomes a text node: nothing parses HTML.

import { drawNow, redraw } from "./state.js";

const SVG = "http://www.w3.org/2000/svg";

/**
 * `h("button.primary", { onclick }, "Save")`. Besides attributes, the optional properties take
 * `key` (identity in a list), `style` (an object), `value` (kept equal to what is given)
 * and `mounted` (called once with the element).
 */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const props = children[0]?.constructor === Object ? children.shift() : {};
  const className = [...classes, props.class].filter(Boolean).join(" ");
  return new View(tag, { ...props, class: className || null }, children);
}

export function render(root, view) {
  const focused = document.activeElement;
  const mounts = [];
  patchChildren(root, [view], mounts);
  // An element that moves within a list loses focus.
  if (focused?.isConnected && document.activeElement !== focused) {
    focused.focus({ preventScroll: true });
  }
  for (const mount of mounts) mount();
}

class View {
  constructor(tag, props, children) {
    Object.assign(this, { tag, props, children });
  }
}

/** What each element was last drawn with. */
const drawn = new WeakMap();

/** A child without a key is known by its place, which absent siblings do not shift. */
function* keyed(children, path = "") {
  for (const [index, child] of children.entries()) {
    const place = `${path}/${index}`;
    if (Array.isArray(child)) yield* keyed(child, place);
    else if (child instanceof View) yield [`${child.tag} ${path} ${child.props.key ?? place}`, child];
    else if (child || child === 0) yield [place, String(child)];
  }
}

function patchChildren(parent, children, mounts) {
  const before = drawn.get(parent) ?? {};
  const views = new Map(keyed(children));
  for (const [key, node] of before.nodes ?? []) if (!views.has(key)) node.remove();
  const nodes = new Map();
  let next = parent.firstChild;
  for (const [key, view] of views) {
    const node = before.nodes?.get(key) ?? create(view, parent, mounts);
    if (view instanceof View) patch(node, view, mounts);
    else if (node.textContent !== view) node.textContent = view;
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
    nodes.set(key, node);
  }
  drawn.set(parent, { ...before, nodes });
}

function create(view, parent, mounts) {
  if (!(view instanceof View)) return document.createTextNode("");
  const isSvg = view.tag === "svg" || parent.namespaceURI === SVG;
  const element = isSvg ? document.createElementNS(SVG, view.tag) : document.createElement(view.tag);
  if (view.props.mounted) mounts.push(() => view.props.mounted(element));
  return element;
}

function patch(element, { props, children }, mounts) {
  patchChildren(element, children, mounts);
  const record = drawn.get(element);
  const old = record.props ?? {};
  for (const name in { ...old, ...props }) {
    if (props[name] !== old[name]) setProperty(element, name, props[name], old[name]);
  }
  // Last, because a slider's value depends on its bounds.
  if ("value" in props && element.value !== String(props.value)) element.value = props.value;
  record.props = props;
}

function setProperty(element, name, value, old) {
  if (name === "key" || name === "mounted" || name === "value") return;
  if (name === "checked") element.checked = value;
  else if (name === "style") setStyle(element, value, old);
  else if (name.startsWith("on")) element[name] = value && handle;
  else if (value == null || (value === false && !name.startsWith("aria-"))) element.removeAttribute(name);
  else element.setAttribute(name, value);
}

/** Through the style object, which the Content-Security-Policy allows, unlike the attribute. */
function setStyle(element, style = {}, old = {}) {
  for (const name in { ...old, ...style }) {
    if (style[name] !== old[name]) element.style.setProperty(name, style[name] ?? "");
  }
}

async function handle(event) {
  if (event.type === "submit") {
    event.preventDefault();
    drawNow(); // Enter can follow a keystroke within one frame, and must not send what was drawn before it.
  }
  // Unlike `disabled`, this keeps a button's focus.
  if (event.currentTarget.getAttribute("aria-disabled") === "true") return;
  redraw();
  await drawn.get(event.currentTarget).props[`on${event.type}`]?.(event);
  redraw();
}
