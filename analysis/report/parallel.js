"use strict";
// Parallel coordinates with a brush on each axis. Plotly's own need WebGL, which not every browser has.

function parallelView(holder) {
  const { designs, columns } = selection.front;
  const axes = columns.filter(({ kind }) => kind !== "other" && kind !== "further");
  const [top, bottom, margin] = [58, 262, 44];
  const gap = Math.max((holder.clientWidth - 2 * margin) / Math.max(axes.length - 1, 1), 74);
  const scales = axes.map(({ values, log }) => scaleOf(values, log));
  const x = (k) => margin + k * gap;
  const y = (k, value) => bottom - (bottom - top) * Math.min(Math.max(scales[k].share(value), -0.04), 1.04);

  const lines = designs.map((design, row) => {
    const steps = axes.map(({ values }, k) => {
      const isJoined = k > 0 && axes[k - 1].values[row] !== null;
      return values[row] === null ? "" : `${isJoined ? "L" : "M"}${x(k)} ${y(k, values[row]).toFixed(1)}h0`;
    });
    return svg("path", { d: steps.join(""), "data-design": design }, svg("title", {}, `design ${design}`));
  });
  const brushes = axes.map((_, k) => svg("rect", { class: "brush", x: x(k) - 8, width: 16 }));

  function axis(column, k) {
    const { low, high, text, value } = scales[k];
    const label = (height, words, style) => svg("text", { x: x(k), y: height, class: style }, words);
    const isOuter = k === 0 || k === axes.length - 1;
    const longest = Math.floor(Math.min(gap, isOuter ? 2 * margin + 10 : Infinity) / 7.2);
    const shown = [...new Set(column.values)].filter((each) => each !== null);
    const ticks = column.options
      ? shown.slice(0, 12).map((each) => label(y(k, each) + (each === high ? -7 : 15), shortened(column.options[each], longest)))
      : [label(top - 9, text(high)), label(bottom + 19, text(low))];
    let start;
    const at = (event) => event.clientY - picture.getBoundingClientRect().top;
    const brush = (event) => {
      if (start === undefined) return;
      // Past an axis's end the range is open, so that it also holds the designs that a live run has yet to find.
      const valueAt = (height) => (height < top ? Infinity : height > bottom ? -Infinity : value((bottom - height) / (bottom - top)));
      const ends = [start, at(event)].map(valueAt);
      const isClick = Math.abs(at(event) - start) < 3;
      selection.drag(column, isClick ? OPEN : ends);
      selection.draw();
    };
    const name = shortened(column.name, longest - 2 * Boolean(column.sign)) + ({ 1: " ↓", "-1": " ↑" }[column.sign] ?? "");
    return svg("g", {},
      svg("path", { class: "axis", d: `M${x(k)} ${top}V${bottom}` }),
      label(14, [name, svg("title", {}, column.label)], `name ${column.kind}`),
      label(29, shortened(column.label.slice(column.name.length).trim(), longest)),
      ticks,
      brushes[k],
      svg("rect", {
        class: "handle", x: x(k) - 14, y: top - 10, width: 28, height: bottom - top + 20,
        onpointerdown(event) { start = at(event); event.target.setPointerCapture(event.pointerId); },
        onpointermove: brush,
        onpointerup(event) { brush(event); start = undefined; selection.openIdleSides([column]); selection.update(); },
        onpointercancel() { start = undefined; selection.update(); },
      }));
  }

  const layer = svg("g", { class: "lines" });
  const picture = svg("svg", { width: x(axes.length - 1) + margin, height: bottom + 28 }, layer, axes.map(axis));
  holder.replaceChildren(picture);

  return () => {
    const kept = new Set(selection.rows);
    const styles = ["out", "in", "ticked", "suggested"];
    const rank = (row) => (row === selection.suggested ? 3 : !kept.has(row) ? 0 : selection.isTicked(row) ? 2 : 1);
    for (const row of range(lines.length).sort((a, b) => rank(a) - rank(b))) {
      lines[row].setAttribute("class", styles[rank(row)]);
      layer.append(lines[row]);
    }
    axes.forEach((column, k) => {
      const [low, high] = selection.rangeOf(column).map((end) => y(k, column.log ? Math.max(end, 1e-300) : end));
      brushes[k].setAttribute("y", high);
      brushes[k].setAttribute("height", selection.ranges.has(column.name) ? Math.max(low - high, 2) : 0);
    });
  };
}
