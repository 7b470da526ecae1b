// The list of records, with their findings and which of them are reviewed.

import { call } from "../api.js";
import { app, inTurn, show, toast } from "../app.js";
import { directionOf } from "../cursor.js";
import { byId, clamp, fill, h } from "../dom.js";
import { findingChip, reviewState } from "../frame.js";
import { open, record } from "../record.js";
import { count, number } from "../words.js";

const PAGE = 200;
const COLUMNS = ["Record", "Length", "Label", "Findings", "Beats", "S", "V", "Review"];

const body = h("tbody");
const view = { rows: [], at: 0, isStale: true };

async function load() {
  if (view.isStale) view.rows = (await call("records")).rows;
  view.isStale = false;
}

async function openRecord(id) {
  toast(`Opening ${view.rows[id].name}…`, { seconds: 600 });
  await open(id);
  byId("toast").hidden = true;
  history.replaceState(null, "", `#${id}`);
  Object.assign(view, { at: id, isStale: true });
  [app.time, app.anchor, app.similar] = [record.time[0] ?? 0, null, null];
  Object.values(app.screens).forEach((screen) => screen.reset?.());
  show(record.time.length ? "groups" : "strip");
}

function row({ name, length, label, findings, beats, S, V, reviewed, error }, id) {
  const figure = (value) => h("td.figure", {}, number(value));
  return h(
    "tr",
    { flags: { current: id === view.at }, onclick: inTurn(() => openRecord(id)) },
    h("th", {}, name),
    error
      ? h("td.failed", { colSpan: COLUMNS.length - 1 }, error)
      : [
          h("td.soft", {}, length),
          h("td", {}, h("span.verdict", {}, label)),
          h("td", {}, ...findings.map((finding) => findingChip(finding))),
          ...[beats, S, V].map(figure),
          h("td", {}, reviewState(reviewed)),
        ],
  );
}

function step(by) {
  view.at = clamp(view.at + by, 0, view.rows.length - 1);
}

async function toNextOpen() {
  await load();
  const isOpen = ({ reviewed, error }) => reviewed !== "yes" && !error;
  const later = view.rows.findIndex((each, id) => id > view.at && isOpen(each));
  const next = later < 0 ? view.rows.findIndex(isOpen) : later;
  if (next >= 0) view.at = next;
}

const head = h(
  "tr",
  {},
  ...COLUMNS.map((name, i) => h("th", { flags: { figure: i > 3 && i < 7 } }, name)),
);

export const records = {
  title: "Records",
  element: h("div.records", {}, h("section.panel", {}, h("table", {}, h("thead", {}, head), body))),
  keys: [
    {
      keys: ["ArrowUp", "ArrowDown"],
      help: "Previous or next record",
      hint: "record",
      run: (key) => step(directionOf(key)),
    },
    {
      keys: ["PageUp", "PageDown"],
      help: "Twenty at a time",
      run: (key) => step(20 * directionOf(key)),
    },
    { keys: ["n"], help: "Next one not reviewed", hint: "next not reviewed", run: toNextOpen },
    { keys: ["Enter"], help: "Open", hint: "open", run: () => openRecord(view.at) },
  ],
  /** Open the record that the address names, or the only one, or else show the list. */
  async start() {
    await load();
    show("records");
    const id = view.rows.length === 1 ? 0 : parseInt(location.hash.slice(1), 10);
    if (view.rows[id]) await openRecord(id);
  },
  showNextOpen() {
    show("records");
    return toNextOpen();
  },
  scope() {
    const done = view.rows.filter(({ reviewed }) => reviewed === "yes").length;
    return `${count(view.rows.length, "record")} · ${number(done)} reviewed`;
  },
  update: load,
  draw() {
    // A table of thousands of rows would make every key slow.
    const first = clamp(view.at - PAGE / 2, 0, Math.max(view.rows.length - PAGE, 0));
    fill(body, ...view.rows.slice(first, first + PAGE).map((each, i) => row(each, first + i)));
    body.querySelector(".current")?.scrollIntoView({ block: "nearest" });
  },
};
