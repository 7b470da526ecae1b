// What surrounds every screen: the tabs, the counts, the findings and the line of keys.

import { app, inTurn, show } from "./app.js";
import { keyText } from "./dialogs.js";
import { byId, fill, h } from "./dom.js";
import { beatsWhere, record } from "./record.js";
import { count, number } from "./words.js";

export const TABS = ["groups", "events", "strip", "disclosure"];

export function showClass(code) {
  const beats = beatsWhere((beat) => record.labels[beat] === code);
  app.screens.groups.showSelection(`All ${record.classes[code].label} beats`, beats);
}

export const findingChip = ({ code, title, colour, evidence }, onclick) =>
  h(
    onclick ? "button.chip" : "span.chip",
    { colour, onclick, title: evidence ? `${title}: ${evidence}` : title },
    code,
  );

function showFinding({ kind, label }) {
  if (kind) app.screens.events.showKind(kind);
  else if (label) showClass(record.classes.findIndex((each) => each.label === label));
  else show("strip");
}

/** `press` does what a key does. */
export function drawFrame(press) {
  const inRecord = app.screen !== app.screens.records;
  const button = (key, text, more) =>
    h("button", { onclick: () => press(key), ...more }, h("kbd", {}, keyText(key)), text);
  document.title = inRecord ? `${record.name} · beatclf review` : "beatclf review";
  byId("summary").hidden = !inRecord;
  fill(
    byId("title"),
    h("img", { src: "static/icon.svg", alt: "" }),
    h("h1", {}, inRecord ? record.name : "beatclf review"),
    inRecord && h("span", {}, record.about),
  );
  const tab = (name, key) =>
    button(key, app.screens[name].title, {
      id: `tab-${name}`,
      flags: { current: app.screen === app.screens[name] },
    });
  fill(
    byId("tabs"),
    inRecord && record.several && tab("records", "0"),
    inRecord && TABS.map((name, i) => tab(name, String(i + 1))),
  );
  fill(
    byId("tools"),
    inRecord && [
      button("u", "Undo", { id: "undo", disabled: !record.undo, title: record.undo ?? "" }),
      button("y", "Redo", { id: "redo", disabled: !record.redo, title: record.redo ?? "" }),
      button("w", "Report", { id: "report" }),
      button("d", "Done", { id: "done" }),
    ],
    button("?", "Help"),
  );
  const notes = inRecord ? record.notes : [];
  fill(byId("notes"), ...notes.map((note) => h("p", {}, note)));
  if (inRecord) drawSummary();
  fill(byId("scope"), app.screen.scope?.());
  fill(byId("hints"), ...app.screen.keys.filter((row) => row.hint).map((row) => hint(row, press)));
}

function hint({ keys, hint: text, help }, press) {
  const shown = keys.filter((key) => key !== "Delete");
  const cap = (key) => h("button", { onclick: () => press(key) }, h("kbd", {}, keyText(key)));
  return h("span", { title: help }, shown.map(cap), text);
}

export function drawCounts(counts) {
  const tally = ({ label, name, colour }, code) =>
    h(
      "button.count",
      {
        colour,
        title: `${name}: show them all`,
        disabled: !counts[code],
        onclick: inTurn(() => showClass(code)),
      },
      h("i", {}, label),
      h("b", { id: `count-${label}` }, number(counts[code])),
    );
  fill(byId("counts"), record.classes.map(tally));
}

function drawSummary() {
  drawCounts(record.counts);
  const chip = (finding) =>
    findingChip(
      finding,
      inTurn(() => showFinding(finding)),
    );
  const verdict = [h("span.soft", {}, "Label"), h("span.verdict", {}, record.label)];
  fill(byId("findings"), verdict, record.findings.map(chip));
  const state = record.finished ? "yes" : record.steps ? "partly" : "no";
  const saved = record.steps ? ` · ${count(record.steps, "step")} saved` : "";
  fill(byId("saved"), reviewState(state), saved);
}

export const reviewState = (state) =>
  ({
    yes: h("span.good", {}, "✓ Reviewed"),
    partly: h("span.partly", { title: "Press D once all of it is checked" }, "Partly reviewed"),
    no: h("span.soft", {}, "Not reviewed"),
  })[state];
