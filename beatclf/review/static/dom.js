// Making elements. Strings become text nodes, so nothing from a file is ever read as markup.

export const byId = (id) => document.getElementById(id);

/** `h("div.card.current", {onclick}, ...children)`. `colour` sets the CSS variable --colour. */
export function h(name, properties = {}, ...children) {
  const [tag, ...classes] = name.split(".");
  const element = document.createElement(tag);
  const { colour, flags = {}, ...rest } = properties;
  element.classList.add(...classes, ...Object.keys(flags).filter((flag) => flags[flag]));
  if (colour) element.style.setProperty("--colour", colour);
  fill(Object.assign(element, rest), ...children);
  return element;
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(2).filter(Boolean));
}

/** Size a canvas to its box and clear it. The pen that is returned works in CSS pixels. */
export function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.max(Math.round(width * devicePixelRatio), 1);
  canvas.height = Math.max(Math.round(height * devicePixelRatio), 1);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.lineJoin = "round";
  return { pen, width, height };
}

/** Call `move` with each point, and the first point, from a press on `element` to its release. */
export function onDrag(element, { press, move, release }) {
  let first = null;
  let moved = false;
  const point = (event) => ({ x: event.offsetX, y: event.offsetY, shift: event.shiftKey });
  element.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    element.setPointerCapture(event.pointerId);
    [first, moved] = [point(event), false];
    press?.(first);
  });
  element.addEventListener("pointermove", (event) => {
    if (!first) return;
    moved ||= Math.hypot(event.offsetX - first.x, event.offsetY - first.y) > 3;
    if (moved) move?.(point(event), first);
  });
  element.addEventListener("pointerup", (event) => {
    if (first) release?.(point(event), moved);
    first = null;
  });
}

/** Call `turn` with 1 or -1 for each notch of the wheel, or its worth on a touchpad. */
export function onWheel(element, turn) {
  let distance = 0;
  const listener = (event) => {
    if (event.ctrlKey) return;
    event.preventDefault();
    distance += (event.deltaY || event.deltaX) * (event.deltaMode ? 30 : 1);
    if (Math.abs(distance) < 50) return;
    turn(Math.sign(distance));
    distance = 0;
  };
  element.addEventListener("wheel", listener, { passive: false });
}

export const clamp = (value, least, most) => Math.max(least, Math.min(most, value));
export const range = (first, stop) => Array.from({ length: stop - first }, (_, i) => first + i);
