"use strict";
// The rule of analysis/choosing.py, so that the suggestion can follow the filters without a server.

const LEAST_BULGE = 0.05;
const TIE_BREAK = 1e-6;
const ERRORS_PER_INTERVAL = 2 * 1.96;
const sum = (values) => values.reduce((total, value) => total + value, 0);

// Of `rows`, the one that pick() gives. `counts` marks the objectives that decide.
function choose(objectives, rows, counts) {
  const f = (row) => objectives.map(({ sign, values }) => sign * values[row]);
  const beats = (a, b) => a.every((value, k) => value <= b[k]) && a.some((value, k) => value < b[k]);
  const points = rows.map(f);
  rows = rows.filter((_, k) => !points.some((other) => beats(other, points[k])));
  const scales = objectives.map((_, k) => scaleOf(rows.map((row) => f(row)[k])));
  const spans = scales.map(({ low, high }) => high - low || 1);
  const position = (row) => f(row).map((value, k) => (value - scales[k].low) / spans[k]);
  const counted = (values) => values.filter((_, k) => counts[k]);

  if (counted(counts).length === 2) {
    const error = (row) => objectives.map(({ low, high }, k) => (high[row] - low[row]) / ERRORS_PER_INTERVAL / spans[k]);
    const errors = rows.map((row) => Math.hypot(...counted(error(row)))).sort((a, b) => a - b);
    const noise = errors[(errors.length - 1) >> 1] + errors[errors.length >> 1]; // Twice the median.
    const bulge = (row) => 1 - sum(counted(position(row)));
    const most = Math.max(...rows.map(bulge));
    if (most > LEAST_BULGE + noise) rows = rows.filter((row) => bulge(row) >= most - noise);
  }
  const distance = (row) => Math.max(...counted(position(row))) + TIE_BREAK * sum(position(row));
  return rows.reduce((best, row) => (distance(row) < distance(best) ? row : best));
}
