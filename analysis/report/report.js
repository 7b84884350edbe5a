"use strict";
// The suggestion's card and a design's details, and what starts the page.

// A server can tell more of a design than the page holds, and replaces this.
let detailsOf = async (design) => {
  const { heading, rows, counts, left_out } = selection.front.samples;
  const title = rows[design].length < counts[design] ? `The last ${rows[design].length} of its ${counts[design]} samples` : "Its samples";
  return [
    ...settingsOf(selection.front.designs.indexOf(design)),
    ...(rows[design].length ? [html("h3", {}, title), tableOf([heading, ...rows[design]]), html("p", { class: "caption" }, left_out)] : []),
  ];
};

function resultsOf(row, kinds) {
  const columns = selection.front.columns.filter(({ kind, texts }) => kinds.includes(kind) && texts[row]);
  return html("dl", { class: "results" }, columns.map(({ label, kind, texts, intervals, runs }) => html("div", { class: kind }, html("dt", {}, label),
    html("dd", {}, texts[row], intervals[row] && [" ", html("small", {}, intervals[row])], runs[row] && html("small", { class: "run" }, `run: ${runs[row]}`)))));
}

function settingsList(pairs) {
  const style = `--characters: ${1 + Math.max(...pairs.map((pair) => pair.join("").length))}`;
  return [html("h4", {}, "Its settings"), html("dl", { class: "settings", style }, pairs.map(pairOf))];
}

// With very many variables, the page holds them all for only some designs.
function settingsOf(row) {
  const { designs, columns, settings } = selection.front;
  const held = settings.texts[designs[row]]?.map((text, k) => [settings.labels[k], text]);
  const pairs = held ?? columns.filter(({ kind }) => kind === "variable").map(({ label, texts }) => [label, texts[row]]);
  const more = settings.labels.length - pairs.length;
  return [
    ...settingsList(pairs.filter(([, text]) => text)),
    ...(more ? [html("p", { class: "caption" }, `and ${more} more: see frontrace export.`)] : []),
  ];
}

async function openDesign(design) {
  const dialog = one("dialog");
  const row = selection.front?.designs.indexOf(design) ?? -1;
  const details = html("div", { class: "details" });
  dialog.replaceChildren(html("div", {},
    html("form", { method: "dialog" }, html("h2", {}, `Design ${design}`), html("button", {}, "Close")),
    row >= 0 && [html("p", { class: "warning" }, selection.front.remarks[design]), resultsOf(row, ["objective", "constraint", "other", "further"])],
    details));
  if (!dialog.open) dialog.showModal();
  details.append(...(await detailsOf(design)));
}

// The recommendation speaks of the whole front, so under limits a plainer card takes its place.
function suggestionView(holder) {
  const recommendation = holder.firstElementChild;
  function card() {
    const { front: { designs, remarks }, objectives, limited, rows, suggested } = selection;
    if (suggested === undefined) {
      return html("p", { class: "card" }, `No design on the front is within your limits${rows.length ? ", but for some that did not pass verification" : ""}.`);
    }
    const design = designs[suggested];
    const free = objectives.filter((each) => !limited.includes(each));
    const deciding = free.length ? free : objectives;
    const reason = deciding.length > 1
      ? `is the best compromise between ${new Intl.ListFormat("en").format(deciding.map(({ name }) => name))}`
      : `has the ${deciding[0].sign > 0 ? "lowest" : "highest"} ${deciding[0].name}`;
    const limits = limited.map(({ name }) => selection.describe(name)).join(" and ");
    return html("article", { class: "card suggested" },
      html("h3", {}, "Suggested within your limits ", html("small", {}, html("button", { type: "button", "data-design": design }, `design ${design}`))),
      html("p", { class: "lead" }, `With ${limits}, design ${design} ${reason}.`),
      html("p", {}, "The limits are judged by the estimates, so a design whose interval crosses one may not keep it. ", remarks[design]),
      html("div", { class: "facts" },
        html("div", {}, settingsOf(suggested)),
        html("div", {}, html("h4", {}, "Its results"), resultsOf(suggested, ["objective", "constraint", "other"]))));
  }
  return () => holder.replaceChildren(selection.limited.length ? card() : recommendation);
}

function start() {
  watchCharts();
  selection.front = dataIn("#front-data");
  selection.views = [];
  if (!selection.front) return;
  let parallel = parallelView(one("#parallel"));
  let width = innerWidth;
  window.onresize = () => {
    if (width === innerWidth) return;
    [width, parallel] = [innerWidth, parallelView(one("#parallel"))];
    parallel();
  };
  selection.views = [() => parallel(), limitsView(), shortlistView, tableView(), ...all(".chart[data-pair]").map(scatterView)];
  if (one("#suggestion")) selection.views.push(suggestionView(one("#suggestion")));
  if (one("#along .panels")) selection.views.push(alongView(one("#along .panels")));
  if (one("#curve-data")) selection.views.push(curvesView(dataIn("#curve-data")));
  for (const chooser of all(":is(#front, #along) select")) chooser.addEventListener("change", () => selection.draw());
  selection.draw();
}

const designUnder = ({ target }) => target.closest?.("[data-design]")?.dataset.design;
document.addEventListener("mouseover", (event) => event.target.closest?.(".chart") || highlight(designUnder(event)));
document.addEventListener("click", (event) => {
  if (event.target.matches("dialog")) event.target.close();
  else if (designUnder(event) && !event.target.matches("input")) openDesign(Number(designUnder(event)));
});
addEventListener("hashchange", () => {
  selection.readAddress();
  if (selection.front) selection.draw();
});
selection.readAddress();
start();
