"use strict";
// What a run's page adds to the report: a design's logs and files, and following a live run.

const SECONDS_BETWEEN_LOOKS = 2;
// Drawing a live run gets a hundredth of the machine. A drawing that seems to take longer than this many ms was held up.
const [WAIT_PER_COST, LONGEST_DRAWING] = [100 / (navigator.hardwareConcurrency || 1), 2000];

detailsOf = async (design) => {
  try {
    const { variables, count, samples, left_out, logs, files, more } = JSON.parse(await get("design", { design }));
    const onclick = () => { one("dialog").close(); whatIf.start(design); one("#curves").scrollIntoView(); };
    return [
      settingsList(variables),
      one("#what-if") && html("p", {}, html("button", { type: "button", class: "action", onclick }, "Ask what if, from here")),
      files.length > 0 && [
        html("h3", {}, "Its files"),
        html("ul", { class: "files" }, files.map((name) => html("li", {}, html("a", { href: address("file", { design, name }) }, name)))),
      ],
      count > 0 && [html("h3", {}, count < samples.length ? "Its samples" : `The last ${samples.length - 1} of its ${count} samples`), tableOf(samples), html("p", { class: "caption" }, left_out)],
      logs.map(([evaluation, failed, text], k) => html("details", { open: k === 0 },
        html("summary", {}, `Evaluation ${evaluation} ${failed ? "failed" : "printed"}`), html("pre", { class: "log" }, text))),
      more > 0 && html("p", {}, `There are ${more} more logs or files: see frontrace logs and frontrace files.`),
    ].flat().filter(Boolean);
  } catch (error) {
    return [html("p", { class: "warning" }, error.message)];
  }
};

function redraw(fresh) {
  const [sorted, models] = [one(".designs [aria-sort]"), one("#understand")];
  keepingPlace(() => {
    models.dataset.can = one("#understand", fresh).dataset.can;
    one("#understand", fresh).replaceWith(models);
    all(".chart").forEach(Plotly.purge);
    for (const part of ["header", "main"]) one(part).replaceWith(one(part, fresh));
    start();
    const heading = all(".designs th")[sorted?.cellIndex];
    for (let turns = heading ? 1 + (sorted.ariaSort === "descending") : 0; turns; turns--) sort(heading);
  });
  selection.views.push(() => whatIf.followSuggestion());
  if (!models.firstChild || !one(".ending.live")) understand({ asked: false });
}

let isPressed = false;
addEventListener("pointerdown", () => (isPressed = true));
for (const name of ["pointerup", "pointercancel"]) addEventListener(name, () => (isPressed = false));
const painted = () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
let [drawn, drawingCost] = [performance.now(), 0];

async function refresh() {
  const [asked, text] = [new Date(), await get("run")];
  const began = performance.now();
  redraw(parsed(text));
  current = asked;
  if (!document.hidden) await painted();
  drawn = performance.now();
  drawingCost = Math.min(drawn - began, LONGEST_DRAWING);
}

async function look() {
  const { state, version, evaluations, wait, pause } = JSON.parse(await get("standing", {}, { isQuick: true }));
  const shown = one(".ending").dataset;
  const isDue = state !== shown.state || performance.now() - drawn > Math.max(1000 * wait, WAIT_PER_COST * drawingCost);
  const isTyping = document.activeElement.matches("input[type=number]") && document.hasFocus() && state === shown.state;
  if (version === shown.version) current = new Date();
  else if (isDue && !isPressed && !isTyping) await refresh();
  // Every count on the page is of one moment. What has come since is named apart.
  const behind = evaluations - one("#lag").dataset.evaluations;
  one("#lag").hidden = version === one(".ending").dataset.version || behind <= 0;
  one("#lag output").value = `As of ${clock(current)}. Since then, ${behind.toLocaleString("en")} more.`;
  return pause;
}

document.addEventListener("click", ({ target }) => target.matches("#lag button") && refresh().catch(({ message }) => (one("#trouble").textContent = message)));
selection.views.push(() => whatIf.followSuggestion());
// Fitting would compete with drawing the page.
painted().then(() => understand({ asked: false }));
follow(look, SECONDS_BETWEEN_LOOKS);
