// Asks the server for the state once a second, and lays it out. Every text becomes a text node.
"use strict";

const PERIOD = 1000; // ms between two requests
const PATIENCE = 5000; // ms without an answer after which the server counts as lost
const LISTED = 20; // runs in the list before "older runs"
const chosen = new URLSearchParams(location.search).get("run") || "";
const opened = Date.now();
let state = null;
let heard = 0;
let refusals = 0;

// Returns an element. Children may be nested in lists, and those that are empty are left out.
function make(tag, classes, ...children) {
  const element = document.createElement(tag);
  if (classes) element.className = classes;
  element.append(...children.flat(Infinity).filter(Boolean));
  return element;
}

function link(address, ...children) {
  const element = make("a", "", children);
  element.setAttribute("href", address);
  return element;
}

function fold(name, classes, title, ...children) {
  const element = make("details", classes, make("summary", "", title), children);
  element.dataset.name = name;
  return element;
}

const lines = (classes, texts) => texts.map((text) => make("p", classes, text));
const badge = (kind, word) => make("span", `badge ${kind}`, word);
const fileOf = (key, name) => `runs/${key}/${name}`;

// Changes only what differs, so that a selection, the focus and an open fold stay as they are.
function update(parent, children) {
  children.forEach((fresh, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(fresh);
    else if (!alike(old, fresh)) old.replaceWith(fresh);
    else if (old.nodeType === Node.ELEMENT_NODE) update(old, [...fresh.childNodes]);
  });
  while (parent.childNodes.length > children.length) parent.lastChild.remove();
}

function alike(old, fresh) {
  if (old.nodeName !== fresh.nodeName) return false;
  if (old.nodeType === Node.TEXT_NODE) return old.data === fresh.data;
  return ["class", "href", "data-name"].every((n) => old.getAttribute(n) === fresh.getAttribute(n));
}

function fill(id, ...children) {
  update(document.getElementById(id), children.flat(Infinity).filter(Boolean));
}

// Without the server, nobody knows whether a run that was going on still is.
function stateOf(run, lost) {
  const unknown = lost && ["running", "starting"].includes(run.state);
  return unknown ? { state: "unknown", word: "UNKNOWN" } : run;
}

function badges(run, lost) {
  const { state, word } = stateOf(run, lost);
  return [
    badge(`state ${state}`, word),
    run.marks.map((mark) => badge(mark.startsWith("was") ? "was" : "hazard", mark)),
    run.simulated && badge("simulated", "SIMULATED"),
  ];
}

function counts(run) {
  return run.counts.map(([kind, count, word]) => make("span", `count ${kind}`, `${count} ${word}`));
}

function bar(run) {
  const parts = run.counts.map(([kind, count]) => {
    const part = make("span", kind);
    part.style.flexGrow = count;
    part.dataset.name = count;
    return part;
  });
  return make("div", "bar", parts);
}

function test(shown, lost) {
  const live = shown.alive && !lost;
  const reading = ([name, value, age]) =>
    make("div", age ? "reading old" : "reading", make("small", "", name), make("b", "", value),
      age && make("small", "", age));
  return make("div", "test",
    make("p", "label", live ? `Under way for ${shown.seconds}` : "Last known test"),
    make("p", "what", make("b", "", shown.label), " ", shown.text),
    make("p", "quiet", shown.name),
    live && [
      shown.prompt && make("p", "prompt", `Waiting for the operator: please ${shown.prompt}.`),
      shown.waits.map(([what, left]) =>
        make("p", "wait", `Waiting for ${what}: `, make("b", "", `up to ${left} left`))),
      make("div", "readings", shown.readings.map(reading)),
    ]);
}

function station(key, shown, lost) {
  const { guardian, left } = shown;
  return make("section", "station",
    make("h3", "", shown.name, " ", shown.silent && badge("silent", "SILENT")),
    make("p", "unit", shown.unit),
    lines("note", shown.stopped),
    lines("caution", shown.cleared),
    !lost && left && make("div", "left",
      make("p", "", "Time left: ", make("b", "", left.left)), make("p", "quiet", left.basis)),
    shown.tests.map((each) => test(each, lost)),
    !lost && !shown.tests.length && shown.idle && make("p", "quiet", shown.idle),
    guardian && make("div", "guardian",
      make("p", "label", guardian.title), lines("", guardian.lines),
      link(fileOf(key, guardian.file), "Its whole log")));
}

function result(key, entry) {
  const word = entry.verdict === "open" ? "unfinished" : entry.verdict.replace("_", " ");
  const title = [badge(entry.verdict, word), make("b", "", entry.id), " ", entry.text];
  const taken = lines("quiet", entry.measurements);
  if (["pass", "open"].includes(entry.verdict)) {
    return fold(entry.id, "result", title, lines("", entry.reasons), taken);
  }
  return make("div", `result ${entry.verdict}`,
    make("p", "", title), lines("reason", entry.reasons),
    entry.plots.map((plot, index) => link(fileOf(key, plot), `Plot ${index + 1}`)),
    taken.length > 0 && fold(entry.id, "", "Other measurements", taken));
}

function run({ head, stations, results }, lost, alone) {
  const entries = (wanted) =>
    results.filter((each) => wanted.includes(each.verdict)).map((each) => result(head.key, each));
  const [failures, rest] = [["fail", "error", "inconclusive"], ["not_tested", "pass", "open"]]
    .map(entries);
  const element = make("article", stateOf(head, lost).state,
    make("header", "", badges(head, lost), make("h2", "", link(`?run=${head.key}`, head.name))),
    make("p", "quiet", [head.started && `Started ${head.started}`, ...head.facts]
      .filter(Boolean).join(" · ")),
    lines("note", head.notes),
    bar(head),
    make("p", "counts", counts(head), head.report && link(fileOf(head.key, "report.html"), "Report")),
    make("div", "cautions", lines("caution", head.cautions)),
    make("div", "stations", stations.map((each) => station(head.key, each, lost))),
    make("div", "results", failures),
    make("div", "results", alone ? rest : rest.length > 0 && fold("rest", "", "Other results", rest)));
  element.dataset.name = head.key;
  return element;
}

function list(runs, lost) {
  const rows = runs.map((each) => make("div", "row",
    make("p", "", badges(each, lost), link(`?run=${each.key}`, each.name)),
    make("p", "quiet", [each.started, ...each.units].filter(Boolean).join(" · ")),
    make("p", "counts", counts(each))));
  const older = rows.splice(LISTED);
  return [make("h2", "", "All runs"), rows,
    older.length > 0 && fold("older", "", `${older.length} older runs`, older)];
}

function drawAlarms(alarms) {
  const words = [...new Set(alarms.map((each) => each.word))].sort().reverse();
  const stations = (word) =>
    [...new Set(alarms.filter((each) => each.word === word).map((each) => each.station))];
  document.body.classList.toggle("alarm", alarms.length > 0);
  fill("alarm", words.map((word) => make("p", "", `⚠ ${word}: ${stations(word).join(", ")}`)));
  fill("reasons", alarms.map((each) => make("div", "",
    make("p", "", make("b", "", each.station), " in ", link(`?run=${each.key}`, each.run)),
    lines("", each.reasons))),
  alarms.length > 0 && make("p", "advice",
    "Treat the bench as live until the command “hil safe” has confirmed it."));
  return words[0];
}

function draw() {
  const lost = refusals > 1 || Date.now() - (heard || opened) > PATIENCE;
  const since = heard ? ` This is how things stood at ${new Date(heard).toLocaleString()}.` : "";
  document.body.classList.toggle("lost", lost);
  fill("lost", lost && make("p", "", make("b", "", "NO CONNECTION"), ` to hil watch.${since}`));
  if (!state) return;
  const alarm = drawAlarms(state.alarms);
  const first = state.shown[0]?.head;
  const failed = first?.counts.find(([kind]) => kind === "fail");
  const words = [alarm, lost ? "NO CONNECTION" : first?.word, failed && `${failed[1]} fail`];
  document.title = [...words, "hil watch"].filter(Boolean).join(" · ");
  const nothing = chosen ? "This run is not in the watched folder." :
    "No run here yet. A new one will appear by itself.";
  fill("nav", link(".", "hil watch"), ` ${state.folder}`,
    state.unread > 0 && make("b", "", ` · ${state.unread} runs are not read yet`));
  fill("shown", state.shown.map((each) => run(each, lost, state.shown.length === 1)),
    !first && !state.unread && make("p", "empty", nothing));
  fill("runs", state.runs.length > state.shown.length && list(state.runs, lost));
}

async function poll() {
  try {
    const options = { signal: AbortSignal.timeout(3 * PATIENCE) };
    const answer = await fetch(`state?run=${encodeURIComponent(chosen)}`, options);
    [state, heard, refusals] = [await answer.json(), Date.now(), 0];
  } catch {
    refusals += 1;
  }
  setTimeout(poll, PERIOD);
  draw();
}

// A request may hang, and a phone may sleep. The age of the last answer is checked regardless.
setInterval(() => Date.now() - heard > PATIENCE && draw(), PERIOD);
document.addEventListener("visibilitychange", draw);
poll();
