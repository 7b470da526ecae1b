// Small modal windows: a list to choose from, a line to type, and the help.

import { clamp, fill, h } from "./dom.js";

const KEY_NAMES = {
  ArrowLeft: "←",
  ArrowRight: "→",
  ArrowUp: "↑",
  ArrowDown: "↓",
  Escape: "Esc",
  Delete: "Del",
  PageUp: "PgUp",
  PageDown: "PgDn",
  " ": "Space",
};

/** A key as it is printed, such as "Shift ←". */
export const keyText = (key) =>
  key
    .split(/\+(?=.)/)
    .map((part) => KEY_NAMES[part] ?? (part.length > 1 ? part : part.toUpperCase()))
    .join(" ");

export let dialogsOpened = 0;

/** Show a dialog, and resolve to what `close` is given, or to null on Escape. */
function modal(name, build) {
  dialogsOpened += 1;
  return new Promise((resolve) => {
    const dialog = h(`dialog.${name}`);
    const close = (value = null) => {
      dialog.remove();
      resolve(value);
    };
    dialog.oncancel = () => close();
    dialog.addEventListener("click", (event) => event.target === dialog && close());
    fill(dialog, h("div", {}, build(close, dialog)));
    document.body.append(dialog);
    dialog.showModal();
  });
}

/** Let the user pick one of `options`, each with a `text`, a `colour` and a `value`. */
export function choose(title, options) {
  return modal("choice", (close) => {
    const list = h("ul");
    let [shown, at] = [options, 0];
    const draw = () => {
      const item = ({ text, colour, value }, i) =>
        h("li", { colour, flags: { current: i === at }, onclick: () => close(value) }, text);
      fill(list, shown.map(item));
      list.children[at]?.scrollIntoView({ block: "nearest" });
    };
    const oninput = ({ target }) => {
      const typed = target.value.trim().toLowerCase();
      const rank = ({ text, value }) =>
        value.kind === typed ? 0 : text.toLowerCase().indexOf(typed) + 1 || Infinity;
      shown = options.filter((each) => rank(each) < Infinity).sort((a, b) => rank(a) - rank(b));
      at = 0;
      draw();
    };
    const onkeydown = (event) => {
      const step = { ArrowDown: 1, ArrowUp: -1, Enter: 0 }[event.key];
      if (step === undefined) return;
      event.preventDefault();
      at = clamp(at + step, 0, shown.length - 1);
      if (step) draw();
      else if (shown.length) close(shown[at].value);
    };
    draw();
    const input = h("input", { placeholder: "Type to narrow, or use ↑ ↓", oninput, onkeydown });
    return [h("h2", {}, title), input, list];
  });
}

export function askLine(title, placeholder) {
  return modal("choice", (close) => {
    const onkeydown = (event) => {
      if (event.key === "Enter") close(event.target.value.trim());
    };
    return [h("h2", {}, title), h("input", { placeholder, onkeydown })];
  });
}

/** Show the keys of each of `sections`, which have a `title` and `keys`. */
export function showHelp(sections, footnote) {
  const row = ({ keys, help }) => [
    h("dt", {}, ...keys.map((key) => h("kbd", {}, keyText(key)))),
    h("dd", {}, help),
  ];
  const section = ({ title, keys }) =>
    h("section", {}, h("h2", {}, title), h("dl", {}, keys.map(row)));
  return modal("help", (close, dialog) => {
    dialog.addEventListener("keydown", (event) => event.key === "?" && close());
    return [h("div.columns", {}, sections.map(section)), h("p.soft", {}, footnote)];
  });
}
