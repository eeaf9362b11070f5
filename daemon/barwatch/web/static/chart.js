// One symbol's chart. Only the days in view are drawn, so that each axis fits them.
import { fetched, keepLoaded } from "./page.js";

const chart = document.getElementById("chart");
const DAY_MS = 86_400_000;
const MOST_CANDLES = 200, FEWEST_DAYS = 7, USUAL_DAYS = 183;
const ACTIONS = {
  split: ["S", "Split"],
  dividend: ["D", "Dividend"],
  adjustment: ["A", "Payout or issue of shares"],
  roll: ["R", "Contract roll"],
  earnings: ["E", "Earnings"],
  suspected_split: ["?", "Suspected split"],
  suspect_price: ["?", "Suspect price"],
};
const dark = matchMedia("(prefers-color-scheme: dark)");
const touch = matchMedia("(pointer: coarse)");

const [fromBox, toBox] = ["from", "to"].map((id) => document.getElementById(id));
const asked = (name) => Date.parse(new URLSearchParams(location.search).get(name)) / DAY_MS;

let symbol, rows, view, shownAnswer;
let focus = asked("date");

const dayOf = (date) => Date.parse(date.slice(0, 10)) / DAY_MS;
const dateOf = (day) => new Date(day * DAY_MS).toISOString().slice(0, 10);
const colour = (name) => getComputedStyle(chart).getPropertyValue(`--${name}`).trim();

// The library reads tags in a label, so text is escaped for it, and then broken into lines.
const asLabel = (text) =>
  text
    .match(/.{1,44}(\s|$)|.{44}/gsu)
    .map((line) => line.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`))
    .join("<br>");

function loadLibrary() {
  const src = new URL("plotly.min.js", import.meta.url);
  return new Promise((onload, onerror) => {
    document.head.append(Object.assign(document.createElement("script"), { src, onload, onerror }));
  });
}

async function wholeHistory() {
  const page = async (query) => (await fetched(chart.dataset.source + query)).json();
  const whole = await page("");
  for (let part = whole; part.next; ) {
    part = await page(part.next.slice(part.next.lastIndexOf("?")));
    for (const name of ["bars", "forecasts", "incidents"]) whole[name] = [...part[name], ...whole[name]];
  }
  return whole;
}

async function load() {
  const [answer] = await Promise.all([wholeHistory(), window.Plotly ?? loadLibrary()]);
  const [text, followsNewest] = [JSON.stringify(answer), view && view.last === rows.at(-1).day];
  if (text === shownAnswer) return;
  [symbol, shownAnswer] = [answer, text];
  const forecasts = new Map(symbol.forecasts.map((forecast) => [forecast.date, forecast]));
  const incidents = new Map(symbol.incidents.map((incident) => [incident.date, incident]));
  rows = symbol.bars.map((bar) => ({
    ...bar,
    day: dayOf(bar.date),
    forecast: forecasts.get(bar.date),
    incident: incidents.get(bar.date),
  }));
  const usual = chart.clientWidth < 600 ? USUAL_DAYS / 3 : USUAL_DAYS;
  if (view) show(followsNewest ? Infinity : view.last, view.isWhole ? Infinity : view.last - view.first);
  else if (asked("from") <= asked("to")) show(asked("to"), asked("to") - asked("from"));
  else show(Number.isNaN(focus) ? Infinity : focus + usual / 4, usual);
}

// What the reader chooses goes into the address, so that it can be shared.
function choose(last, days) {
  show(last, days);
  const address = new URL(location);
  address.searchParams.set("from", dateOf(view.first));
  address.searchParams.set("to", dateOf(view.last));
  history.replaceState(history.state, "", address);
}

function show(last, days) {
  const [oldest, newest] = [rows[0].day, rows.at(-1).day];
  days = Math.round(Math.min(Math.max(days, FEWEST_DAYS), newest - oldest));
  last = Math.round(Math.min(Math.max(last, oldest + days), newest));
  view = { first: last - days, last, isWhole: days === newest - oldest };
  document.getElementById("span").textContent = `${dateOf(view.first)} to ${dateOf(last)}`;
  for (const [box, day] of [[fromBox, view.first], [toBox, last]]) {
    if (box !== document.activeElement) box.value = dateOf(day);
  }
  for (const button of document.querySelectorAll("[data-days]")) {
    const own = Number(button.dataset.days);
    button.setAttribute("aria-pressed", own ? own === days : view.isWhole);
  }
  const shown = rows.filter((row) => view.first <= row.day && row.day <= last);
  const config = { displayModeBar: false, responsive: true, showTips: false, doubleClick: false };
  const isNew = !chart.on;
  Plotly.react(chart, traces(shown), layout(shown), config);
  if (isNew) chart.on("plotly_relayout", zoomToDrag);
}

function zoomToDrag(change) {
  const [first, last] = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
  if (first && last) setTimeout(choose, 0, dayOf(last), dayOf(last) - dayOf(first));
}

function line(shown, name, pick, tone, more = {}) {
  const figures = { x: shown.map((row) => row.date), y: shown.map((row) => pick(row) ?? null) };
  return { name, ...figures, mode: "lines", line: { color: colour(tone), width: 1.3 }, ...more };
}

function prices(shown) {
  const column = (name) => shown.map((row) => row[name] ?? row.close);
  const hasCandles = shown.length <= MOST_CANDLES && shown.some((row) => row.high > row.low);
  const edge = { line: { width: 0, shape: "hvh" }, legendgroup: "band", connectgaps: true };
  // A step reaches halfway to its neighbour, so each end is given one.
  const beside = (row, way) => ({ ...row, date: `${dateOf(row.day + way)} ${way < 0 ? 13 : 11}:00` });
  const padded = shown.length ? [beside(shown[0], -1), ...shown, beside(shown.at(-1), 0)] : [];
  const band = [
    line(padded, "Band, low", (row) => row.band_low, "band", { ...edge, showlegend: false }),
    line(padded, "Forecast band", (row) => row.band_high, "band", {
      ...edge,
      fill: "tonexty",
      fillcolor: colour("band"),
    }),
  ];
  if (!hasCandles) return [...band, line(shown, "Close", (row) => row.close, "ink")];
  const side = (tone) => ({ line: { color: colour(tone), width: 1 }, fillcolor: colour(tone) });
  const [x, open, high, low, close] = ["date", "open", "high", "low", "close"].map(column);
  const sides = { increasing: side("rise"), decreasing: side("fall"), showlegend: false };
  return [...band, { type: "candlestick", name: "Price", x, open, high, low, close, ...sides }];
}

function marks(shown) {
  const isLong = shown.length > 3 * MOST_CANDLES;
  const tones = { ...(isLong ? {} : { info: "faint" }), warning: "warn", critical: "fall" };
  const shapes = { info: "circle-open", warning: "diamond", critical: "circle" };
  const incidents = Object.entries(tones).map(([severity, tone]) => {
    const own = shown.filter((row) => row.incident?.severity === severity);
    const rim = severity === "info" ? { width: 1.5 } : { width: 1, color: colour("card") };
    return line(own, severity[0].toUpperCase() + severity.slice(1), (row) => row.close, tone, {
      mode: "markers",
      marker: { color: colour(tone), size: isLong ? 7 : 11, symbol: shapes[severity], line: rim },
    });
  });
  const isRoutine = (cause) => cause === "dividend" || cause === "adjustment" || cause === "earnings";
  const acted = shown.filter((row) => row.cause in ACTIONS && !(isLong && isRoutine(row.cause)));
  const actions = line(acted, "Actions", (row) => row.low ?? row.close, "link", {
    mode: "text",
    text: acted.map((row) => `<b>${ACTIONS[row.cause][0]}</b>`),
    textposition: "bottom center",
    textfont: { color: colour("link") },
    showlegend: false,
  });
  return [...incidents, actions];
}

// The price models' forecasts of the next close stand just right of the last one.
function nextCloses() {
  const { date, day, forecast } = rows.at(-1);
  const made = Object.entries(symbol.price_forecasts).filter(([, own]) => own.date === date);
  const closes = [["ar", forecast?.expected_close], ...made.map(([name, own]) => [name, own.close])];
  const known = view.last === day ? closes.filter(([, close]) => close) : [];
  return {
    name: "Next close",
    x: known.map(() => dateOf(nextDay())),
    y: known.map(([, close]) => close),
    text: known.map(([name, close]) => `${name.toUpperCase()} ${worked.format(close)}`),
    mode: "markers",
    marker: { color: colour("link"), symbol: "triangle-left", size: 8 },
  };
}

const isWeekend = (day) => (((day + 3) % 7) + 7) % 7 >= 5;
const tradesAtWeekends = (shown) => shown.some((row) => isWeekend(row.day));

function nextDay() {
  let day = rows.at(-1).day + 1;
  while (isWeekend(day) && !tradesAtWeekends(rows.slice(-14))) day += 1;
  return day;
}

// Each lower panel: its title, and whether a symbol has anything for it.
function panels() {
  const hasVolume = rows.some((row) => row.volume > 0);
  const titled = (first, second) =>
    `<span style="color:${colour("link")}">${first}</span> and <span style="color:${colour("warn")}">${second}</span>`;
  return [
    ...(hasVolume ? [["y2", "Volume", { tickformat: "~s" }]] : []),
    ["y3", `${titled("Score test", "wavelet")}: an outlier above 1`, {}],
    ["y4", `Chance of a ${titled("large move", "wavelet outlier")}`, { tickformat: ".0%", maxallowed: 1 }],
  ];
}

const exact = new Intl.NumberFormat("en", { maximumSignificantDigits: 15 });
const worked = new Intl.NumberFormat("en", { maximumSignificantDigits: 6, maximumFractionDigits: 2, roundingPriority: "morePrecision" });
const percent = new Intl.NumberFormat("en", { style: "percent" });

function tooltip(row) {
  const given = (name, figure, form) => (figure ?? null) !== null && `${name} ${form.format(figure)}`;
  const change = row.change_percent === null ? "" : ` (${row.change_percent > 0 ? "+" : ""}${row.change_percent.toFixed(2)}%)`;
  return [
    `<b>Close ${exact.format(row.close)}</b>${change}`,
    row.band_low !== null && `Band ${worked.format(row.band_low)} to ${worked.format(row.band_high)}`,
    ...["Open", "High", "Low", "Volume"].map((name) => given(name, row[name.toLowerCase()], exact)),
    given("Chance of a large move next", row.forecast?.p_large_move, percent),
    ACTIONS[row.cause]?.[1],
    row.incident && asLabel(row.incident.message),
  ].filter(Boolean).join("<br>");
}

// One unseen trace in each panel holds the whole tooltip, so that it shows wherever the pointer is.
function tooltips(shown, next) {
  const ahead = next.x.length ? [{ date: next.x[0], close: next.y[0] }] : [];
  const text = [...shown.map(tooltip), ["Next close", ...next.text].join("<br>")];
  return ["y", ...panels().map(([name]) => name)].map((yaxis) =>
    line([...shown, ...ahead], "Tooltip", (row) => (yaxis === "y" ? row.close : 0), "ink", {
      yaxis,
      text,
      line: { width: 0 },
      showlegend: false,
      hovertemplate: "%{text}<extra></extra>",
    }),
  );
}

function traces(shown) {
  const below = (yaxis, more) => ({ yaxis, showlegend: false, ...more });
  const volume =
    shown.length <= MOST_CANDLES
      ? { type: "bar", marker: { color: colour("faint"), opacity: 0.5 } }
      : { fill: "tozeroy", line: { width: 0.5, color: colour("faint") } };
  const score = (row) => (row.score_test === null ? null : row.score_test / symbol.score_threshold);
  const hasVolume = panels()[0][0] === "y2";
  const next = nextCloses();
  const seen = [
    ...prices(shown),
    ...marks(shown),
    next,
    ...(hasVolume ? [line(shown, "Volume", (row) => row.volume, "faint", below("y2", volume))] : []),
    line(shown, "Wavelet", (row) => row.wavelet, "warn", below("y3")),
    line(shown, "Score test", score, "link", below("y3")),
    line(shown, "Wavelet outlier", (row) => row.forecast?.p_wavelet_outlier, "warn", below("y4")),
    line(shown, "Large move", (row) => row.forecast?.p_large_move, "link", below("y4")),
  ].map((trace) => ({ ...trace, hoverinfo: "skip" }));
  return [...seen, ...tooltips(shown, next)].filter((trace) => trace.x.length);
}

function layout(shown) {
  const [HEIGHT, GAP] = [0.115, 0.05];
  const axis = { gridcolor: colour("line"), zeroline: false, fixedrange: true, automargin: true };
  const lower = panels().reverse();
  const closes = shown.map((row) => row.close);
  const isWide = Math.min(...closes) > 0 && Math.max(...closes) > 4 * Math.min(...closes);
  const end = view.last === rows.at(-1).day ? nextDay() : view.last;
  const margin = Math.max(0.6, (end - view.first) / 100);
  const closedDays = shown.length <= MOST_CANDLES && !tradesAtWeekends(shown);
  const result = {
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { color: colour("faint"), family: "system-ui, sans-serif", size: 12 },
    margin: { t: 0, r: 0, b: 0, l: 0 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemclick: false, itemdoubleclick: false, traceorder: "normal" },
    showlegend: true,
    hovermode: "x unified",
    hoverdistance: -1,
    hoverlabel: { bgcolor: colour("card"), bordercolor: colour("line"), font: { color: colour("ink") } },
    dragmode: touch.matches ? false : "zoom",
    xaxis: {
      ...axis,
      type: "date",
      anchor: "y4",
      fixedrange: touch.matches,
      range: [view.first - margin, end + margin].map((day) => new Date(day * DAY_MS).toISOString()),
      rangeslider: { visible: false },
      // Cut at noon, so that a candle at midnight keeps both its halves.
      rangebreaks: closedDays ? [{ values: weekends(view.first - 7, end + 7), dvalue: 2 * DAY_MS }] : [],
      hoverformat: "%a %-d %b %Y",
      showgrid: false,
      ...(end - view.first < 15 ? { tickvals: shown.map((row) => row.date), tickformat: "%-d %b" } : {}),
    },
    yaxis: { ...axis, domain: [lower.length * (HEIGHT + GAP), 1], type: isWide ? "log" : "linear", minorloglabels: "complete" },
    annotations: [],
    shapes: [{ type: "line", xref: "paper", x0: 0, x1: 1, yref: "y3", y0: 1, y1: 1, line: { color: colour("faint"), width: 1, dash: "dot" } }],
  };
  if (view.first <= focus && focus <= view.last) {
    const [x, mark] = [dateOf(focus), { color: colour("link"), width: 1, dash: "dot" }];
    result.shapes.push({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: mark });
  }
  lower.forEach(([name, text, format], place) => {
    const domain = [place * (HEIGHT + GAP), place * (HEIGHT + GAP) + HEIGHT];
    result[`yaxis${name[1]}`] = { ...axis, domain, rangemode: "tozero", nticks: 3, ...format };
    const anchor = { xref: "paper", yref: "paper", x: 0, y: domain[1], yanchor: "bottom" };
    result.annotations.push({ text, showarrow: false, xanchor: "left", ...anchor });
  });
  return result;
}

function weekends(first, last) {
  const days = Array.from({ length: last - first }, (_, offset) => first + offset);
  const fridays = days.filter((day) => !isWeekend(day) && isWeekend(day + 1));
  return fridays.map((day) => `${dateOf(day)} 12:00`);
}

const length = () => view.last - view.first;
const pan = (way) => choose(view.last + way * Math.max(1, length() / 2), length());

// Zooming keeps the day in question in view; or else the newest day, or the middle.
function zoomTo(days) {
  const isInView = view.first <= focus && focus <= view.last;
  const isAtEnd = view.last === rows.at(-1).day;
  const centre = isInView ? focus : isAtEnd ? Infinity : view.last - length() / 2;
  choose(centre + Math.max(days, FEWEST_DAYS) / (isInView ? 4 : 2), days);
}

document.addEventListener("click", (event) => {
  const { days, pan: way, focus: date } = event.target.dataset ?? {};
  if (!view) return;
  if (days) zoomTo(Number(days) || Infinity);
  if (way) pan(Number(way));
  if (date) {
    event.preventDefault();
    focus = dayOf(date);
    choose(focus + 15, 60);
    chart.focus();
  }
});

chart.addEventListener("keydown", (event) => {
  const zoomIn = () => zoomTo(length() / 2);
  const zoomOut = () => zoomTo(length() * 2);
  const [ArrowLeft, ArrowRight] = [() => pan(-1), () => pan(1)];
  const actions = { ArrowLeft, ArrowRight, "+": zoomIn, "=": zoomIn, "-": zoomOut };
  if (view && event.key in actions && !event.altKey && !event.ctrlKey && !event.metaKey) {
    event.preventDefault();
    actions[event.key]();
  }
});

dark.addEventListener("change", () => view && show(view.last, length()));
for (const box of [fromBox, toBox]) {
  box.addEventListener("change", () => {
    const [first, last] = [dayOf(fromBox.value), dayOf(toBox.value)];
    if (view && first <= last) choose(last, last - first);
  });
}
keepLoaded(load);
