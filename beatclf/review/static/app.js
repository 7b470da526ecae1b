// What the screens share: which one shows, the place in the recording, and the order of events.

import { byId, fill, h } from "./dom.js";

export const app = {
  screens: {},
  screen: null,
  // The cursor, and the other end of the span if one is being chosen, in seconds.
  time: 0,
  anchor: null,
  // Beats that resemble the last correction.
  similar: null,
  draw: async () => {},
};

let queue = Promise.resolve();
let waiting = 0;

/**
 * Run a command after those before it, then draw. Keys pressed during an edit thus act on its
 * result, and a held key draws only as often as the screen can keep up.
 */
export function run(command = () => {}) {
  waiting += 1;
  document.body.ariaBusy = "true";
  queue = queue
    .then(command)
    .catch(complain)
    .then(() => waiting === 1 && app.draw())
    .catch(complain)
    .then(() => {
      waiting -= 1;
      document.body.ariaBusy = String(waiting > 0);
    });
}

/** Make an event handler that runs `command` in its turn. */
export const inTurn =
  (command) =>
  (...given) =>
    run(() => command(...given));

export function show(name) {
  app.screen = app.screens[name];
  fill(byId("screen"), app.screen.element);
  app.screen.enter?.();
}

export function showInStrip(time) {
  [app.time, app.anchor] = [time, null];
  show("strip");
}

let toastTimer;

export function toast(content, { error = false, seconds = error ? 12 : 3 } = {}) {
  const box = byId("toast");
  fill(box, h("div", { flags: { error } }, content));
  box.hidden = false;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (box.hidden = true), 1000 * seconds);
}

const complain = (error) => toast(error.message, { error: true });
