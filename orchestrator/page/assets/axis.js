// The scale on which a group's values are drawn. One wild value must not squeeze the others together.

// Values are left off the scale if the gap that parts them from the rest is this many times as wide as the rest.
const WILD_GAP = 8;

const range = (numbers) => [numbers.reduce((a, b) => Math.min(a, b), Infinity), numbers.reduce((a, b) => Math.max(a, b), -Infinity)];

function axisBetween(low, high) {
  const place = (number) => (high > low ? Math.min(100, Math.max(0, (100 * (number - low)) / (high - low))) : 50);
  return { low, high, place, misses: (number) => number < low || number > high };
}

// An axis that spans the numbers, but for up to a third of them at each end if those lie far from the rest.
function axisOver(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b);
  const most = Math.floor(sorted.length / 3);
  let best = [sorted[0] ?? Infinity, sorted.at(-1) ?? -Infinity];
  const cuts = (gapAt) => [0, ...Array.from({ length: most }, (_, at) => at + 1).sort((a, b) => gapAt(b) - gapAt(a)).slice(0, 1)];
  const gapBelow = (cut) => (cut ? sorted[cut] - sorted[cut - 1] : Infinity);
  const gapAbove = (cut) => (cut ? sorted.at(-cut) - sorted.at(-cut - 1) : Infinity);
  for (const below of cuts(gapBelow)) {
    for (const above of cuts(gapAbove)) {
      const span = sorted.at(-above - 1) - sorted[below];
      const isApart = Math.min(gapBelow(below), gapAbove(above)) > WILD_GAP * span;
      if (span > 0 && isApart && span < best[1] - best[0]) best = [sorted[below], sorted.at(-above - 1)];
    }
  }
  return axisBetween(...best);
}

// An axis for items with bounds. The answer is decided at the best end of the bounds, so a bound that lies far out at
// the other end is cut short.
function axisForBounds(items, valueOf, goal) {
  const [least, most] = range(items.flatMap((item) => [item.lower, item.upper]));
  const width = most - least || Infinity;
  const values = items.map(valueOf).filter((value) => value >= least - width && value <= most + width);
  const whole = range([least, most, ...values]);
  const near = range([...items.flatMap((item) => [goal === "max" ? item.upper : item.lower, item.prediction]), ...values]);
  const room = goal === "sort" || items.length < 4 ? Infinity : near[1] - near[0] || Infinity;
  const low = Math.max(whole[0], near[0] - room);
  const high = Math.min(whole[1], near[1] + room);
  return { ...axisBetween(low, high), isCut: low > whole[0] || high < whole[1] };
}

function ruler({ low, high, place }) {
  const rough = (high - low) / 4 || 1;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const ticks = Array.from({ length: 5 }, (_, at) => (Math.ceil(low / step) + at) * step).filter((tick) => tick <= high);
  const anchor = (tick) => (place(tick) < 6 ? "start" : place(tick) > 94 ? "end" : "middle");
  const labels = ticks.map((tick) => svg("text", { x: `${place(tick)}%`, y: 16, "text-anchor": anchor(tick) }, valueText(tick)));
  return [el("span", { class: "unseen" }, "Value"), svg("svg", { "aria-hidden": "true" }, labels)];
}

// A dot; or an arrowhead, for a value that is off the scale or a result such as ">10".
function valueMark(value, axis, { kind = "value", y = 11, radius = 5 } = {}) {
  if (value === undefined) return null;
  const number = typeof value === "string" ? Number(value.slice(1)) : value;
  const x = `${axis.place(number)}%`;
  if (typeof value !== "string" && !axis.misses(number)) return svg("circle", { class: kind, cx: x, cy: y, r: radius });
  const pointsLeft = typeof value === "string" ? value.startsWith("<") : number < axis.low;
  const tip = pointsLeft ? -radius - 1 : radius + 1;
  return svg("svg", { x, y, class: "arrow" }, svg("polygon", { class: kind, points: `${tip},0 ${-tip},${-radius} ${-tip},${radius}` }));
}

const ARROW_LEGEND = " · arrowhead: off this scale, or beyond the range";
