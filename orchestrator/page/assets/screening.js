// What a screening has learnt: the share of groups right against the share of items measured.

const CURVE = { width: 520, height: 250, left: 52, right: 14, top: 12, bottom: 42 };
const ACCURACIES_COMPARED = [0.9, 0.95, 0.99];

function tradeoffCurve({ forecast, accuracy, at_least }, everything, measured) {
  const { width, height, left, right, top, bottom } = CURVE;
  const lowest = Math.min(0.8, Math.floor(10 * Math.min(accuracy, measured === undefined ? 1 : at_least)) / 10);
  const x = (share) => left + share * (width - left - right);
  const y = (share) => top + ((1 - share) / (1 - lowest)) * (height - top - bottom);
  const points = [...forecast.filter((bill) => bill.accuracy >= lowest).map((bill) => [bill.queries / everything, bill.accuracy]), [1, 1]];
  const label = (text, attributes) => svg("text", attributes, text);
  const steps = (from) => [0, 1, 2, 3, 4].map((step) => from + ((1 - from) * step) / 4);
  const here = measured === undefined ? undefined : x(measured / everything);
  const isOnTheRight = here > width - 110;
  return svg(
    "svg",
    { class: "curve", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "The share of groups right against the share of items measured" },
    steps(lowest).map((share) => svg("line", { class: "grid", x1: x(0), x2: x(1), y1: y(share), y2: y(share) })),
    steps(lowest).map((share) => label(percent(share), { x: left - 6, y: y(share) + 4, "text-anchor": "end" })),
    steps(0).map((share) => label(percent(share), { x: x(share), y: height - bottom + 18, "text-anchor": share < 1 ? "middle" : "end" })),
    label("items measured", { x: x(0.5), y: height - 4, "text-anchor": "middle" }),
    label("groups right", { transform: `translate(11 ${y((1 + lowest) / 2)}) rotate(-90)`, "text-anchor": "middle" }),
    svg("polyline", { points: points.map(([share, right]) => `${x(share)},${y(right)}`).join(" ") }),
    here !== undefined && [
      at_least < accuracy && svg("line", { class: "run", x1: here, x2: here, y1: y(accuracy), y2: y(at_least) }),
      svg("circle", { class: "run", cx: here, cy: y(accuracy), r: 5 }),
      label("this run", { class: "run", x: here + (isOnTheRight ? -10 : 10), y: y(accuracy) + 16, "text-anchor": isOnTheRight ? "end" : "start" }),
    ].filter(Boolean),
  );
}

// `everything` counts the items that could be bought, and `measured` those that were, once the run has ended.
function screeningCard(screening, everything, measured) {
  const { accuracy, basis, forecast, pilot, rank_correlation, winner_places } = screening;
  const places = Object.entries(winner_places).map(([place, groups]) => [Number(place), groups]);
  const groups = places.reduce((sum, [, each]) => sum + each, 0);
  const source = { pilot: `A pilot of ${count(pilot.length)} groups, drawn at random, is measured whole.`, past: "Past groups take the place of a pilot, and these figures are theirs.", estimate: "There are too few groups for a pilot." }[basis];
  const bills = forecast.filter((bill) => bill.accuracy === accuracy || ACCURACIES_COMPARED.includes(bill.accuracy));
  const hasCurve = forecast.length > 0 && everything > 0 && screening.at_least !== null; // An estimate has no share right to draw.
  return el(
    "section",
    { class: "card screening", id: "screening" },
    el(
      "div",
      {},
      el("h2", {}, "How good the predictions are"),
      el("p", {}, source),
      rank_correlation !== null && el("p", {}, `The rank correlation within groups is ${rank_correlation.toFixed(2)}: 1 is perfect, and 0 is chance.`),
      groups > 0 && el("p", {}, `The best was predicted first in ${count(winner_places[1] ?? 0)} of ${count(groups)} groups, and at worst in place ${count(places.at(-1)[0])}.`),
      bills.length > 0 &&
        table(
          ["Groups right", "Measurements in all", "Cost"],
          bills.map((bill) => el("tr", {}, cells(percent(bill.accuracy) + (bill.accuracy === accuracy ? " (the target)" : ""), `about ${count(bill.queries)}`, figure(bill.cost)))),
        ),
    ),
    hasCurve &&
      el(
        "div",
        {},
        tradeoffCurve(screening, everything, measured),
        el("p", { class: "soft" }, "The line is the forecast.", measured !== undefined && " The dot is this run at its target. Its stem ends at the share that it reaches with 90% confidence."),
      ),
  );
}
