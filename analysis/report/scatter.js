"use strict";
// Plotly's charts. Those of the front follow the selection, and a box drawn on one sets it.

// On a touch screen, a drag has to scroll the page.
const isTouch = matchMedia("(pointer: coarse)").matches;
const CONFIG = { responsive: true, showTips: false, displayModeBar: false };
const LINKED_CONFIG = { ...CONFIG, displayModeBar: "hover", displaylogo: false, modeBarButtons: [["select2d", "zoom2d", "autoScale2d"]] };

function takeFigure(chart, dragmode) {
  const { data, layout } = JSON.parse(chart.firstElementChild.textContent);
  chart.replaceChildren();
  return { data, layout: { ...layout, dragmode: !isTouch && dragmode }, config: CONFIG };
}

// Drawing is most of what a page costs, so a chart waits until it is nearly in view.
const waitingCharts = () => all(".chart:not([data-pair]):has(> script)");
const watcher = new IntersectionObserver(
  (entries) => entries.forEach(({ target, isIntersecting }) => isIntersecting && drawChart(target)), { rootMargin: "50% 0px" });
addEventListener("beforeprint", () => waitingCharts().forEach(drawChart));

function watchCharts() {
  watcher.disconnect();
  for (const chart of waitingCharts()) watcher.observe(chart);
}

function drawChart(chart) {
  watcher.unobserve(chart);
  if (!chart.data) Plotly.newPlot(chart, takeFigure(chart, "zoom"));
}

// One key serves all the front's charts. Plotly's own would be repeated, and on a phone it covers the plot.
function drawKey(traces) {
  const signs = { x: "✕", star: "★", diamond: "◆" };
  one("#front .key").replaceChildren(...traces.filter(({ showlegend }) => showlegend !== false).map(({ name, marker, line }) => {
    const colour = Array.isArray(marker.color) ? line.color : marker.color;
    return html("li", {}, html("span", { style: `color: ${colour}` }, signs[marker.symbol] ?? "●"), ` ${name}`);
  }));
}

const zooms = new Map(); // By the pair of objectives. They outlast a new copy of the page, as a live run brings.

function scatterView(chart) {
  const { designs, axes, shortlist } = selection.front;
  const isHistory = selection.objectives.length === 1;
  // With more objectives, the short list's numbers would lie on top of each other.
  const isRinged = selection.front.suggested !== null && [2, 3].includes(selection.objectives.length);
  const choosers = all("#front select");
  const pair = () => (choosers.length ? choosers.map(({ value }) => Number(value)) : JSON.parse(chart.dataset.pair));
  const { data, layout: firstLayout } = takeFigure(chart, "select");
  drawKey(data);
  Object.assign(firstLayout, { showlegend: false, margin: { ...firstLayout.margin, t: 26 } });
  const extra = { mode: "markers", hoverinfo: "skip" };
  data.push({ ...extra, name: "short list", mode: "markers+text", textposition: "top right", cliponaxis: false, marker: { color: "#263140", size: 12, symbol: "circle-open" } });
  data.push({ ...extra, name: "left out", marker: { color: "rgba(29,95,191,0.16)", size: 6 } });
  data.push({ ...extra, name: "ticked", marker: { color: "#16855b", size: 16, symbol: "circle-open", line: { width: 2 } } });
  const front = data.findIndex(({ meta }) => meta);
  const { text, x: places } = data[front];

  function listen() {
    chart.on("plotly_selected", (event) => {
      if (!event?.range) return;
      const sides = isHistory ? [1] : [0, 1];
      const columns = sides.map((side) => selection.objectives[pair()[side]]);
      sides.forEach((side, k) => selection.drag(columns[k], event.range["xy"[side]]));
      selection.openIdleSides(columns);
      // The box has become a filter. Plotly is still finishing with it.
      setTimeout(() => Plotly.update(chart, { selectedpoints: null }, { selections: [] }).then(() => selection.update()));
    });
    chart.on("plotly_relayout", (change) => {
      const { xaxis, yaxis } = chart.layout;
      if (xaxis.autorange) zooms.delete(shown);
      else if (Object.keys(change).some((key) => key.includes("axis.range"))) zooms.set(shown, [xaxis.range, yaxis.range]);
    });
    const designAt = ({ points: [point] }) => (Array.isArray(point.data.meta) ? point.data.meta[point.pointIndex] : undefined);
    chart.on("plotly_hover", (event) => highlight(designAt(event)));
    chart.on("plotly_unhover", () => highlight());
    chart.on("plotly_click", (event) => designAt(event) !== undefined && openDesign(designAt(event)));
  }

  let shown = String(JSON.parse(chart.dataset.pair));
  return () => {
    const [across, up] = pair().map((k) => selection.objectives[k]);
    const kept = new Set(selection.rows);
    const everyRow = range(designs.length);
    const arms = ({ values, low, high }, rows) => ({
      array: rows.map((row) => (high[row] ?? values[row]) - values[row]),
      arrayminus: rows.map((row) => values[row] - (low[row] ?? values[row])),
      visible: true,
    });
    const place = (trace, rows, isShown = () => true) => {
      trace.x = rows.map((row) => (isHistory ? places[0] : across.values[row]));
      trace.y = rows.map((row) => (isShown(row) ? up.values[row] : null));
      if (!trace.meta) return;
      Object.assign(trace, { meta: rows.map((row) => designs[row]), text: rows.map((row) => text[row]) });
      trace.error_y = { ...trace.error_y, ...arms(up, rows) };
      if (!isHistory) trace.error_x = { ...trace.error_x, ...arms(across, rows) };
    };
    place(data[front], everyRow, (row) => kept.has(row));
    if (data[front + 1].meta) place(data[front + 1], selection.suggested === undefined ? [] : [selection.suggested]);
    const listed = isRinged ? selection.rows.filter((row) => shortlist.includes(designs[row])) : [];
    data.at(-3).text = listed.map((row) => String(designs[row]));
    data.at(-3).marker.opacity = listed.map((row) => Number(row !== selection.suggested)); // The star needs no ring.
    place(data.at(-3), listed);
    place(data.at(-2), everyRow.filter((row) => !kept.has(row)));
    place(data.at(-1), selection.rows.filter((row) => selection.isTicked(row)));
    const isFirst = !chart.layout;
    const layout = { ...(chart.layout ?? firstLayout), datarevision: Math.random() };
    if (shown !== String(pair())) {
      shown = String(pair());
      pair().forEach((k, side) => {
        // An evaluation's hover data begins with its objectives.
        for (const trace of data.slice(0, front)) trace["xy"[side]] = trace.customdata.map((each) => Number(each[k]));
        layout[`${"xy"[side]}axis`] = { title: { text: axes[k].title }, range: [...axes[k].range] };
      });
    }
    zooms.get(shown)?.forEach((ends, side) => (layout[`${"xy"[side]}axis`].range = ends));
    Plotly.react(chart, data, layout, isFirst ? (isTouch ? CONFIG : LINKED_CONFIG) : undefined);
    if (isFirst) listen();
  };
}
