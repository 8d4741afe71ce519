"use strict";
const data = JSON.parse(document.getElementById("data").textContent);

// Plotly reads a few HTML tags in its labels, and a user's name must stay text.
const text = (name) => name.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

const charts = new Map();

function chart(parent, title) {
  if (!charts.has(title)) {
    const heading = document.createElement("h2");
    heading.textContent = title;
    charts.set(title, document.createElement("div"));
    document.getElementById(parent).append(heading, charts.get(title));
  }
  return charts.get(title);
}

function draw(element, traces, layout) {
  const ticks = Object.entries(data.ticks ?? {});
  const stamps = { tickvals: ticks.map(([step]) => Number(step)), ticktext: ticks.map(([, at]) => at.replace("\n", "<br>")) };
  const steps = ticks.length ? { ...stamps, automargin: true } : data.time && data.time.length <= 24 ? { dtick: 1 } : {};
  const common = { margin: { t: 8, r: 10, b: 44, l: 70 }, height: 300, font: { family: "system-ui, sans-serif" } };
  const xaxis = { title: { text: data.timeTitle }, ...steps };
  Plotly.react(element, traces, { ...common, xaxis, ...layout }, { responsive: true, displayModeBar: false });
}

function heatmap(element, grid, trace) {
  const names = grid.names.map(text);
  const every = Math.ceil(names.length / 60);
  const rows = names.map((_, row) => row);
  const ticks = rows.filter((row) => row % every === 0);
  const yaxis = { tickvals: ticks, ticktext: ticks.map((row) => names[row]), autorange: "reversed", automargin: true };
  const labels = names.map((name) => data.when.map((when) => `${name}, ${when}`));
  draw(element, [{ type: "heatmap", x: data.time, y: rows, z: grid.z, text: labels, ...trace }], {
    height: 60 + Math.max(ticks.length * 13, Math.min(names.length * 30, 180)),
    yaxis: { ...yaxis, zeroline: false, showgrid: false, tickfont: { size: 11 } },
  });
}

function show(view) {
  if (view.output) {
    const hovertemplate = "%{y:,.1f} MW";
    const bars = view.output.map((kind) => (
      { type: "bar", x: data.time, y: kind.y, name: text(kind.name), marker: { color: kind.colour }, hovertemplate }
    ));
    const load = { x: data.time, y: view.load, name: "Load", line: { color: "black", shape: "hvh" }, mode: "lines", hovertemplate };
    const layout = { barmode: "stack", bargap: 0.05, hovermode: "x unified", height: 340, yaxis: { title: { text: "MW" } } };
    draw(chart("charts", "Output by kind"), [...bars, load], layout);
  }
  for (const map of view.maps) {
    heatmap(chart("charts", `${map.title} (${map.unit})`), map, {
      colorscale: [[0, "#f4f7fa"], [0.4, "#9cc3e4"], [0.75, "#e69f00"], [1, "#b2182b"]],
      colorbar: { thickness: 12, outlinewidth: 0 },
      hovertemplate: `%{text}: %{z:,.2f} ${map.unit}<extra></extra>`,
      ...(map.range ? { zmin: map.range[0], zmax: map.range[1] } : {}),
    });
  }
  if (view.linepack) {
    const trace = { x: data.time, y: view.linepack, line: { color: "#0072b2" }, hovertemplate: "%{y:,.1f} kSm³<extra></extra>" };
    draw(chart("charts", "Total linepack (kSm³)"), [trace], { height: 220, yaxis: { tickformat: "," } });
  }
}

if (data.commitment) {
  heatmap(document.getElementById("commitment"), data.commitment, {
    colorscale: [[0, "#eef1f4"], [1, "#0072b2"]], zmin: 0, zmax: 1, showscale: false, xgap: 1, ygap: 1,
    customdata: data.commitment.z.map((row) => row.map((on) => (on ? "on" : "off"))),
    hovertemplate: "%{text}: %{customdata}<extra></extra>",
  });
}
if (data.views.length) {
  const picker = document.getElementById("scenario");
  picker.addEventListener("change", () => show(data.views[picker.selectedIndex]));
  show(data.views[picker.selectedIndex]);
}
if (data.bounds.seconds && data.bounds.seconds.length > 1) {
  const line = (y, name, dash) => ({ x: data.bounds.seconds, y, name, line: { shape: "hv", dash }, hovertemplate: "%{y:,.0f} $" });
  const traces = [line(data.bounds.objective, "Best schedule", "solid"), line(data.bounds.lower_bound, "Proven bound", "dash")];
  draw(chart("search", "The search"), traces, { xaxis: { title: { text: "Seconds" } }, yaxis: { tickformat: ",", automargin: true } });
}
