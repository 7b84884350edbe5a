"use strict";
// Small plots, one for each variable: along the front, and an output's response to it.

function alongView(holder) {
  const chooser = one("#along select");
  return () => {
    const { designs, columns } = selection.front;
    const objective = selection.objectives[chooser.value];
    const across = scaleOf(objective.values);
    const kept = new Set(selection.rows);
    const style = (row) => (row === selection.suggested ? "suggested" : kept.has(row) ? "in" : "out");
    const ends = [[0, across.text(across.low)], [1, across.text(across.high)]];
    holder.replaceChildren(...columns.filter(({ kind }) => kind === "variable").map(({ label, values, bounds, options, log }) => {
      const up = scaleOf(bounds, log);
      const rows = range(designs.length).filter((row) => values[row] !== null);
      rows.sort((a, b) => (a === selection.suggested) - (b === selection.suggested));
      return panel(label, ends, bounds.map((end) => options?.[end] ?? up.text(end)), (x, y) => rows.map((row) => svg("circle", {
        cx: x(across.share(objective.values[row])), cy: y(up.share(values[row])), r: row === selection.suggested ? 5 : 2.6,
        class: style(row), "data-design": designs[row],
      }, svg("title", {}, `design ${designs[row]}: ${options?.[values[row]] ?? up.text(values[row])}`))));
    }));
  };
}

// The curves through the suggestion. On a long front the page holds only some designs' curves, and shows the nearest.
function curvesView(curves) {
  const { designs } = selection.front;
  const held = range(designs.length).filter((row) => designs[row] in curves);
  const scales = selection.objectives.map(({ values }) => [values, scaleOf(values).share]);
  let shown;
  return () => {
    const wanted = selection.suggested ?? shown ?? held[0];
    const gap = (row) => Math.hypot(...scales.map(([values, share]) => share(values[row]) - share(values[wanted])));
    const nearest = held.includes(wanted) ? wanted : held.reduce((best, row) => (gap(row) < gap(best) ? row : best));
    const remark = nearest === wanted ? "" : `, the nearest to design ${designs[wanted]} that this page has curves for`;
    one("#curves h2 small").textContent = `through design ${designs[nearest]}${remark}`;
    if (nearest !== shown) drawCurves(curves[designs[(shown = nearest)]]);
  };
}

// Every panel has the same vertical scale, so that a flat curve is a variable that does little.
function drawCurves(curves) {
  const chooser = one("#curve-output");
  chooser.onchange = () => drawCurves(curves);
  const more = one("#uncurved").dataset.variables - curves.length;
  one("#uncurved").textContent = more ? `Not drawn, as fixed, inactive, a list or mattering least: ${more} of ${more + curves.length} variables.` : "";
  const [estimates, ends] = [1, 3].map((count) => scaleOf(curves.flatMap(({ outputs }) => outputs[chooser.value].slice(0, count).flat())));
  // One wide interval must not flatten every curve.
  const room = (estimates.high - estimates.low) / 4 || Infinity;
  const up = scaleOf([Math.max(ends.low, estimates.low - room), Math.min(ends.high, estimates.high + room)]);
  one("#curves .panels").replaceChildren(...curves.map(({ label, is_choice, at, positions, texts, far, outputs }) => {
    const [value, low, high] = outputs[chooser.value];
    const steps = range(positions.length);
    const named = is_choice && steps.length <= 4 ? steps : [0, steps.length - 1];
    return panel(label, named.map((k) => [positions[k], texts[k]]), [up.text(up.low), up.text(up.high)], (x, y) => {
      const point = (values, k) => `${x(positions[k])} ${y(Math.min(Math.max(up.share(values[k]), -0.04), 1.04))}`;
      const style = (...ks) => (ks.some((k) => far[k]) ? "curve far" : "curve");
      const band = [...steps.map((k) => point(low, k)), ...steps.map((k) => point(high, k)).reverse()];
      const marks = is_choice
        ? steps.map((k) => svg("path", { class: style(k), d: `M${point(low, k)}L${point(high, k)}` }))
        : [svg("path", { class: "band", d: `M${band.join("L")}Z` }),
           ...steps.slice(1).map((k) => svg("path", { class: style(k - 1, k), d: `M${point(value, k - 1)}L${point(value, k)}` }))];
      const dots = steps.map((k) => svg("circle", { cx: x(positions[k]), cy: y(up.share(value[k])), r: 3.5, class: is_choice ? "in" : "unseen" },
        svg("title", {}, `${texts[k]}: ${up.text(value[k])} [${up.text(low[k])}, ${up.text(high[k])}]`)));
      return [svg("path", { class: "here", d: `M${x(at)} 8V117` }), ...marks, ...dots];
    });
  }));
}
