// Views describe the page with `h`, and Vue's renderer changes only what differs, so focus, typing
// and scrolling survive live updates. A string always becomes a text node: nothing parses HTML.

import { drawNow, redraw } from "./state.js";

const { Vue } = globalThis;

/**
 * `h("button.primary", { onclick }, "Save")`. Besides Vue's properties, the optional second
 * argument takes `mounted`, which is called once with the element.
 */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const hasProps = children[0]?.constructor === Object && !Vue.isVNode(children[0]);
  const { mounted, ...props } = hasProps ? children.shift() : {};
  for (const [name, handler] of Object.entries(props)) if (name.startsWith("on")) props[name] = handler && redrawing(handler);
  if (mounted) props.onVnodeMounted = ({ el }) => mounted(el);
  return Vue.h(tag, { ...props, class: [classes, props.class] }, placed(children));
}

export function render(root, view) {
  const focused = document.activeElement;
  Vue.render(Vue.h(Vue.Fragment, placed([view])), root);
  // An element that moves within a list loses focus.
  if (focused?.isConnected && document.activeElement === document.body) focused.focus({ preventScroll: true });
}

/** A child without a key is known by its place, so a field keeps its element when a note appears above it. */
const placed = (children) =>
  children.map((child, place) => {
    const key = Symbol.for(place); // No key that a view gives is a symbol.
    if (Array.isArray(child)) return Vue.h(Vue.Fragment, { key }, placed(child));
    return Vue.isVNode(child) && child.key === null ? Vue.cloneVNode(child, { key }) : child;
  });

const redrawing = (handler) => async (event) => {
  if (event.currentTarget.getAttribute("aria-disabled") === "true") return; // Unlike `disabled`, this keeps a button's focus.
  redraw();
  await handler(event);
  redraw();
};

// Enter can follow a keystroke within one frame, and must not send what was drawn before the keystroke.
addEventListener("submit", (event) => {
  event.preventDefault();
  drawNow();
}, { capture: true });
