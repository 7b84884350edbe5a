"use strict";
// The typed limits, the short list, and the table of all designs with its ticks, sorting and download.

function limitsView() {
  const inputs = all("#limits input");
  const worseSide = (objective) => Number(objective.sign > 0);
  inputs.forEach((input, k) => input.addEventListener("input", () => {
    const objective = selection.objectives[k];
    selection.limit(objective, worseSide(objective), input.value === "" ? undefined : input.valueAsNumber);
    selection.update();
  }));
  one("#limits").addEventListener("submit", (event) => event.preventDefault());

  function chip(name) {
    const onclick = () => { selection.ranges.delete(name); selection.update(); };
    const remark = selection.limited.some((column) => column.name === name) ? "" : " (not applied: this page has no such column)";
    return html("button", { type: "button", title: "Remove this limit", "data-key": name, onclick }, `${selection.describe(name)}${remark} ✕`);
  }

  return () => {
    for (const holder of all(".ranges")) holder.replaceChildren(...[...selection.ranges.keys()].map(chip));
    inputs.forEach((input, k) => {
      const objective = selection.objectives[k];
      const end = selection.rangeOf(objective)[worseSide(objective)];
      const isBeingTyped = input === document.activeElement && input.validity.badInput;
      if (!isBeingTyped && input.valueAsNumber !== end) input.value = Number.isFinite(end) ? end : "";
    });
  };
}

function shortlistView() {
  const { designs } = selection.front;
  for (const line of all("#shortlist tbody tr")) {
    const row = designs.indexOf(Number(line.dataset.design));
    line.classList.toggle("out", !selection.rows.includes(row));
    line.classList.toggle("suggested", row === selection.suggested);
  }
}

function tableView() {
  const { designs } = selection.front;
  const lines = all(".designs tbody tr");
  const boxes = designs.map((design) => html("input", {
    type: "checkbox", "aria-label": `Tick design ${design}`,
    onchange({ target }) { selection.ticked[target.checked ? "add" : "delete"](design); selection.update(); },
  }));
  lines.forEach((line, row) => line.cells[0].prepend(boxes[row]));
  one("#download")?.addEventListener("click", () => download(lines));
  one("#untick").addEventListener("click", () => { selection.ticked.clear(); selection.update(); });
  for (const heading of all(".designs th")) heading.addEventListener("click", () => sort(heading));

  return () => {
    const kept = new Set(selection.rows);
    lines.forEach((line, row) => {
      line.hidden = !kept.has(row);
      line.classList.toggle("suggested", row === selection.suggested);
      boxes[row].checked = selection.isTicked(row);
    });
    const ticked = range(designs.length).filter((row) => selection.isTicked(row));
    const hidden = ticked.filter((row) => !kept.has(row)).map((row) => designs[row]);
    const gone = [...selection.ticked].filter((design) => !designs.includes(design));
    one("#count").value = kept.size;
    one("#untick").hidden = !selection.ticked.size;
    one("#ticks").value = [
      hidden.length && `Ticked, but outside your limits: ${hidden.join(", ")}.`,
      gone.length && `Ticked, but not on this front: ${gone.join(", ")}.`,
    ].filter(Boolean).join(" ");
    const [count, words] = selection.ticked.size ? [ticked.length, " ticked"] : [kept.size, ""];
    Object.assign(one("#download") ?? {}, { textContent: `Download ${count}${words} as CSV`, disabled: !count });
  };
}

function sort(heading) {
  const column = heading.cellIndex;
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  for (const other of all(".designs th")) other.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  // An inactive variable's empty cell comes before every number.
  const size = (row) => (Number.isNaN(Number(row.cells[column].dataset.number)) ? -Number.MAX_VALUE : Number(row.cells[column].dataset.number));
  const compare = heading.classList.contains("number")
    ? (a, b) => size(a) - size(b)
    : (a, b) => a.cells[column].textContent.localeCompare(b.cells[column].textContent, undefined, { numeric: true });
  one(".designs tbody").append(...all(".designs tbody tr").sort((a, b) => sign * compare(a, b)));
}

// The ticked designs, or without any those within the limits, in the table's order.
function download(lines) {
  const [header, ...texts] = dataIn("#csv");
  const rows = all(".designs tbody tr").map((line) => lines.indexOf(line));
  const wanted = rows.filter((row) => (selection.ticked.size ? selection.isTicked(row) : !lines[row].hidden));
  // Without the byte-order mark, Excel reads UTF-8 as a code page.
  const file = new Blob(["\ufeff", header, ...wanted.map((row) => texts[row])], { type: "text/csv" });
  html("a", { href: URL.createObjectURL(file), download: "front.csv" }).click();
}
