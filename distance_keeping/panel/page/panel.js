// Asks panel_node for its state ten times a second, and shows only what is known to be fresh.
// All text goes through textContent, so no message can become markup. Times are in seconds.

import { drawAbove, drawCamera, drawPlot } from "./drawing.js";

const PERIOD = 0.1;
const LIVE = 0.8; // With one more period to draw, a loss shows within a second.
const PATIENCE = 2;

const $ = (id) => document.getElementById(id);
const clock = () => performance.now() / 1000;
const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1).replace(/\.?$/, ".");

// Each answer is dated by when it was asked for, which no delay on the way can flatter.
let latest = { state: null, askedAt: -Infinity };
let picture = { image: null, askedAt: -Infinity };
let history = [];
let refusal = { text: "", at: -Infinity };
let autotuneArmedAt = -Infinity;

function request(path, options = {}) {
  const token = new URLSearchParams(location.hash.slice(1)).get("token") ?? "";
  const headers = { Authorization: `Bearer ${encodeURIComponent(token)}` };
  const abort = new AbortController();
  setTimeout(() => abort.abort(), PATIENCE * 1000);
  return fetch(path, { ...options, headers, signal: abort.signal });
}

async function repeat(ask) {
  for (;;) {
    const askedAt = clock();
    await ask(askedAt).catch(() => {}); // A failure shows as data that grows old.
    await new Promise((resume) => setTimeout(resume, (askedAt + PERIOD - clock()) * 1000));
  }
}

async function askState(askedAt) {
  const since = history.length ? `?since=${history.at(-1)[0]}` : "";
  const state = await (await request(`state${since}`)).json();
  history = [...history, ...state.history].filter(([t]) => Math.abs(state.now - t) < 60);
  latest = { state, askedAt };
}

async function askPicture(askedAt) {
  const response = await request("camera");
  const image = response.status === 200 ? await createImageBitmap(await response.blob()) : null;
  picture.image?.close();
  picture = { image, askedAt };
}

async function send(action, distance) {
  const body = JSON.stringify({ action, distance, seen: latest.state?.now });
  try {
    const response = await request("command", { method: "POST", body });
    refusal = { text: response.ok ? "" : await response.text(), at: clock() };
  } catch {
    refusal = { text: "panel_node did not answer, so the command may be lost", at: clock() };
  }
}

// The header's colour, title and explanation.
function headline(state, estimate) {
  if (!state) return ["lost", "No data", "panel_node does not answer. The vehicle may still be holding."];
  const { mode, reason, obstacle } = state;
  if (mode === null) return ["lost", "No controller", "controller_node does not answer."];
  if (mode === "disengaged") {
    const blocked = obstacle || (estimate ? "" : "there is no distance to the wall");
    const start = blocked ? `Cannot start: ${blocked}.` : "Ready to engage.";
    return reason ? ["ended", "Hold ended", `${sentence(reason)} ${start}`] : ["idle", "Disengaged", start];
  }
  const title = sentence(mode).slice(0, -1);
  if (!estimate) return ["lost", "No distance", "The estimates have stopped."];
  if (estimate.blind) return ["caution", title, "The wall is out of sight: the distance is dead reckoning."];
  if (mode.startsWith("autotune")) return ["tuning", title, "The vehicle swings to measure itself."];
  return [mode === "backing away" ? "caution" : "holding", title, ""];
}

function write(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

function showReadings(estimate, setpoint) {
  const blind = Boolean(estimate?.blind);
  const degrees = estimate ? Math.round((estimate.angle * 180) / Math.PI) : null;
  const error = estimate && setpoint !== null ? Math.round((estimate.distance - setpoint) * 100) : null;
  const spread = estimate ? `± ${Math.ceil(200 * estimate.sigma)} cm` : "";
  write("distance", estimate?.distance.toFixed(2) ?? "--");
  $("distance").classList.toggle("blind", blind);
  write("spread", blind ? `${spread}, blind for ${estimate.blind.toFixed(0)} s` : spread);
  write("setpoint", setpoint?.toFixed(2) ?? "--");
  write("error", error ? `${Math.abs(error)} cm too ${error > 0 ? "far" : "near"}` : "");
  write("angle", degrees === null ? "--" : String(Math.abs(degrees)));
  write("side", degrees ? `turned ${degrees > 0 ? "left" : "right"}` : degrees === 0 ? "square" : "");
}

function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function showChecks(checks, warnings) {
  const rows = checks.map(({ name, state, detail }) => {
    const row = element("li", "", state);
    row.append(element("b", name), element("span", detail));
    return row;
  });
  $("checklist").replaceChildren(...rows);
  $("warnings").replaceChildren(...warnings.map((warning) => element("li", warning)));
}

function showControls(state) {
  const tuning = Boolean(state?.mode?.startsWith("autotune"));
  const armed = clock() - autotuneArmedAt < 4;
  for (const control of document.querySelectorAll("button, input")) {
    // A short stall must not swallow a press, and disengaging is worth trying over a dead link.
    const usable = control.id === "disengage" || clock() - latest.askedAt < PATIENCE;
    control.disabled = !(usable && latest.state?.may_command);
  }
  $("simulator").hidden = !latest.state?.simulated;
  $("progress").hidden = !tuning;
  $("progress").value = state?.progress ?? 0;
  write("autotune", armed ? "Confirm" : "Autotune");
  const notice =
    (armed && "the vehicle will swing in yaw and surge") ||
    (clock() - refusal.at < 6 && refusal.text) ||
    (state && !state.may_command && "view only: this address lacks the token") ||
    state?.notice;
  write("notice", notice ? sentence(notice) : "");
}

function show() {
  const age = clock() - latest.askedAt;
  const state = age < LIVE ? latest.state : null;
  const estimate = state?.estimate && state.estimate.age + age < LIVE ? state.estimate : null;
  const setpoint = state?.setpoint ?? null;
  const [kind, title, why] = headline(state, estimate);
  document.body.dataset.state = kind;
  write("mode", title);
  write("why", why);
  showReadings(estimate, setpoint);
  showControls(state);
  showChecks(state?.checks ?? [], state?.warnings ?? []);
  drawAbove(estimate, setpoint, state?.force);
  const now = latest.state ? latest.state.now + age : 0;
  drawPlot(history.filter(([t]) => now - t < 60), now);
  drawCamera(clock() - picture.askedAt < LIVE ? picture.image : null);
}

for (const button of document.querySelectorAll("[data-action]")) {
  button.addEventListener("click", () => send(button.dataset.action));
}
$("autotune").addEventListener("click", () => {
  const confirmed = clock() - autotuneArmedAt < 4;
  autotuneArmedAt = confirmed ? -Infinity : clock();
  if (confirmed) send("autotune");
  show();
});
$("set").addEventListener("submit", (event) => {
  event.preventDefault();
  send("setpoint", $("wanted").valueAsNumber);
  $("set").reset();
});
// A tablet that slept has stopped the page's clock too.
document.addEventListener("visibilitychange", () => {
  latest.askedAt = picture.askedAt = -Infinity;
  show();
});

repeat(askState);
repeat(askPicture);
setInterval(show, PERIOD * 1000);
show();
