"use strict";
// The models' part of a run's page: a control for each variable, and what the models expect of the design so changed.

// One question is out at a time. Moves that come meanwhile are asked together after it.
const whatIf = {
  start(design) {
    Object.assign(this, { design, moved: new Map(), controls: null });
    one("#curves h2 small").textContent = `through design ${design}`;
    this.ask();
  },
  // A design that the user chose or changed stays.
  followSuggestion() {
    if (!one("#what-if")) return;
    const design = selection.front?.designs[selection.suggested];
    const isUntouched = this.design === this.suggested && !this.moved.size;
    if (design !== undefined && design !== this.design && isUntouched) this.start((this.suggested = design));
  },
  // To a position or a typed text. The order tells the server which variables give way to keep a sum.
  move(column, to) {
    this.moved.delete(column);
    this.moved.set(column, to);
    one("#curves h2 small").textContent = `through design ${this.design}, as you have changed it`;
    this.ask();
  },
  async ask() {
    this.isStale = true;
    if (this.isAsking) return;
    this.isAsking = one("#what-if").ariaBusy = true;
    while (this.isStale) {
      this.isStale = false;
      const { design, moved } = this;
      try {
        const answer = JSON.parse(await get("what-if", { design, moved: JSON.stringify([...moved]) }));
        if (design === this.design) this.show(answer);
      } catch (error) {
        for (const outdated of all("#predictions, #curves .panels")) outdated.replaceChildren();
        one("#what-if .warning").textContent = error.message;
      }
    }
    this.isAsking = one("#what-if").ariaBusy = false;
  },
  show({ sliders, more, predictions, warning, curves }) {
    if (!this.controls) {
      this.controls = sliders.map((each) => controlOf(each, (to) => this.move(each.column, to)));
      one("#sliders").replaceChildren(...this.controls.map(({ element }) => element));
    }
    // An answer that is already outdated must not pull a control back from under the user's hand.
    if (!this.isStale) this.controls.forEach(({ show }, k) => show(sliders[k]));
    one("#what-if .caption").textContent = more ? `${more} more variables matter less, and keep their values.` : "";
    one("#predictions").replaceChildren(...predictions.map(pairOf));
    one("#what-if .warning").textContent = warning;
    drawCurves(curves);
  },
};

// A list for a choice. Anything else has a box to type in, and a number also a slider that stops only at its values.
function controlOf({ label, stops, options, number }, move) {
  const stepping = { "aria-label": label, oninput: ({ target }) => move(stops[target.value]) };
  const stepper = options
    ? html("select", stepping, options.map((text, k) => html("option", { value: k }, text)))
    : stops && html("input", { ...stepping, type: "range", max: stops.length - 1 });
  const typing = { "aria-label": label, placeholder: "inactive", onchange: ({ target }) => move(target.value) };
  const box = !options && html("input", { ...typing, ...(number && { type: "number", ...number }) });
  return {
    element: html("div", {}, html("span", {}, label), box, stepper),
    show({ position, text }) {
      const gaps = stops?.map((stop) => Math.abs(stop - position));
      if (stepper) Object.assign(stepper, { value: options && text === null ? "" : gaps.indexOf(Math.min(...gaps)), disabled: text === null });
      if (box) Object.assign(box, { value: text ?? "", disabled: text === null });
    },
  };
}

// Fitting takes seconds of CPU, which a live run has a better use for, so there it waits to be asked.
async function understand({ asked }) {
  const holder = one("#understand");
  const say = (...parts) => holder.replaceChildren(html("section", {}, html("h2", {}, "What matters"), html("p", {}, ...parts)));
  const button = (text) => html("button", { type: "button", class: "action", onclick: () => understand({ asked: true }) }, text);
  if (!Number(holder.dataset.can)) return;
  if (!asked && one(".ending.live")) return say(button("Fit models to the results so far"));
  say("Fitting models…");
  try {
    holder.replaceChildren(...parsed(await get("understand")).body.children);
    if (one(".ending.live")) one("#importance").append(html("p", { class: "caption" }, `Fitted ${clock(new Date())}. `, button("Fit again")));
    if (!one("#what-if")) return;
    whatIf.suggested = selection.front?.designs[selection.suggested] ?? Number(one("#what-if").dataset.start);
    whatIf.start(whatIf.suggested);
  } catch (error) {
    say(`There are no models: ${error.message}.`);
  }
}
