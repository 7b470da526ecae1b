// The start of the page, the keys that work on every screen, and handing keys to the screens.

import { app, run, show, showInStrip, toast } from "./app.js";
import { askLine, choose, dialogsOpened, showHelp } from "./dialogs.js";
import { retrace, send, showSimilar } from "./edits.js";
import { drawFrame, showClass, TABS } from "./frame.js";
import { record, refresh } from "./record.js";
import { disclosure } from "./screens/disclosure.js";
import { events } from "./screens/events.js";
import { groups } from "./screens/groups.js";
import { records } from "./screens/records.js";
import { strip } from "./screens/strip.js";
import { number, parseMoment } from "./words.js";

const HELP = { keys: ["?"], help: "This help", run: help };
const IN_RECORD = [
  {
    keys: ["1", "2", "3", "4"],
    help: "Groups, events, strip, full disclosure",
    run: (key) => show(TABS[key - 1]),
  },
  { keys: ["0"], help: "The list of records", run: () => show("records") },
  { keys: ["u", "Ctrl+z"], help: "Undo", run: () => retrace("undo") },
  { keys: ["y", "Ctrl+y", "Ctrl+Shift+z"], help: "Redo", run: () => retrace("redo") },
  { keys: ["l"], help: "Show the beats like your last correction", run: showSimilar },
  { keys: ["e"], help: "Show every beat of a class", run: chooseClass },
  { keys: ["g"], help: "Go to a time", run: goTo },
  { keys: ["w"], help: "Write the report and open it", run: openReport },
  { keys: ["d"], help: "Done: mark as reviewed and write all files", run: finish },
  { keys: ["Shift+d"], help: "Not done after all", run: reopen },
  HELP,
];

const sharedKeys = () => (app.screen === records ? [HELP] : IN_RECORD);

function help() {
  const sections = [app.screen, { title: "Everywhere", keys: sharedKeys() }];
  const classes = (record.classes ?? []).map(({ label, name }) => `${label} ${name.toLowerCase()}`);
  const footnote = [classes.join(", "), "Every edit is saved at once", record.disclaimer];
  return showHelp(sections, footnote.filter(Boolean).join(". "));
}

async function chooseClass() {
  const options = record.classes.map(({ label, name, colour }, code) => ({
    text: `${label} · ${name} · ${number(record.counts[code])}`,
    colour,
    value: code,
  }));
  const code = await choose("Show every beat of", options);
  if (code !== null) showClass(code);
}

async function goTo() {
  const text = await askLine("Go to", "14:05:30, or 3 14:05 for day 3, or seconds");
  if (!text) return;
  const time = parseMoment(text);
  if (!(time >= 0 && time <= record.duration))
    throw new Error(`“${text}” is not a time in this recording.`);
  if (app.screen === strip || app.screen === disclosure) app.time = time;
  else showInStrip(time);
}

function openReport() {
  window.open(`records/${record.id}/report`, "_blank", "noopener");
}

async function finish() {
  toast("Writing the report and tables…", { seconds: 600 });
  await send("finish");
  toast(`${record.name} is reviewed, and its files are written.`, { seconds: 6 });
  if (record.several) await records.showNextOpen();
}

async function reopen() {
  await send("finish", { finished: false });
  toast(`${record.name} no longer counts as reviewed. Its edits are kept.`);
}

function nameOf(event) {
  const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  const isSymbol = key.length === 1 && !/[a-z ]/.test(key);
  // Many layouts need Shift, or AltGr, which counts as Ctrl and Alt, to type a symbol.
  if (isSymbol && event.altKey) return key;
  const control = event.ctrlKey || event.metaKey ? "Ctrl+" : "";
  return `${control}${event.altKey ? "Alt+" : ""}${event.shiftKey && !isSymbol ? "Shift+" : ""}${key}`;
}

const commandFor = (key) =>
  [...(app.screen?.keys ?? []), ...sharedKeys()].find(({ keys }) => keys.includes(key));

/**
 * The command is looked up in its turn, since an earlier key may change the screen. If that key
 * opened a dialog, this one was meant for the dialog, and must not label a beat.
 */
function press(key) {
  const before = dialogsOpened;
  run(() => dialogsOpened === before && commandFor(key)?.run(key));
}

addEventListener("keydown", (event) => {
  const key = nameOf(event);
  const inDialog = event.composedPath().some((node) => node.tagName === "DIALOG");
  const onButton = ["Enter", " "].includes(key) && event.target.matches?.("button");
  if (inDialog || onButton || !app.screen) return;
  const everyKey = [...Object.values(app.screens).flatMap((screen) => screen.keys), ...IN_RECORD];
  if (!everyKey.some(({ keys }) => keys.includes(key))) return;
  event.preventDefault();
  // A held key may move, but must not label group after group.
  if (!event.repeat || !/^(Shift\+)?[a-z]$|^Delete$/.test(key)) press(key);
});
// A clicked button would keep the focus, and with it the keys Enter and Space.
addEventListener("mousedown", (event) => event.target.closest("button") && event.preventDefault());
addEventListener("resize", () => run());
addEventListener("focus", () => record.id !== null && run(refresh));
addEventListener("hashchange", () => run(records.start));

app.screens = { records, groups, events, strip, disclosure };
app.draw = async () => {
  if (!app.screen) return;
  await app.screen.update?.();
  drawFrame(press);
  await app.screen.draw();
};
run(records.start);
