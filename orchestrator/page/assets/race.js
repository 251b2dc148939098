// One group of a race: each item's readings on one axis, with its mean, and when it dropped out.

const MOST_READINGS_DRAWN = 200;
const readingsCounted = (number) => `${count(number)} reading${number === 1 ? "" : "s"}`;

function raceTerms({ confidence, max_readings }) {
  return `confidence ${percent(confidence)} · at most ${readingsCounted(max_readings)} an item`;
}

function readingsByItem(queries) {
  const found = new Map();
  for (const query of queries) found.get(query.item)?.push(query) ?? found.set(query.item, [query]);
  return found;
}

function readingsStrip(readings, mean, { place }) {
  // A height that depends on the reading's number keeps equal readings apart.
  const mark = (query) =>
    svg("circle", { class: "reading", cx: `${place(query.value)}%`, cy: 5 + ((query.reading * 5) % 13), r: 2.5 }, svg("title", {}, `reading ${query.reading}: ${reading(query.value)}`));
  const x = `${place(mean)}%`;
  return svg("svg", { role: "img", "aria-label": readingsCounted(readings.length) }, readings.map(mark), svg("line", { class: "mean", x1: x, x2: x, y1: 0, y2: 22 }));
}

// Returns the table of the first `limit` items, and what stands below it.
function racedGroup({ name, members, limit, instance, result, readings }) {
  const answer = lookup(result.answer, name);
  const open = lookup(result.open, name);
  const places = new Map((answer ?? open.guess).map((id, at) => [id, at]));
  const contenders = new Set(open?.contenders);
  const sign = instance.goal === "max" ? -1 : 1;
  const estimateOf = (item) => lookup(result.estimates, item.id);
  const meanOf = (item) => estimateOf(item)?.mean ?? fixedValue(item);
  const outAfter = (item) => lookup(estimateOf(item)?.dropped_out ?? {}, name);
  const lasted = (item) => (contenders.has(item.id) ? Number.MAX_VALUE : (outAfter(item) ?? 0));
  const placeOf = (item) => places.get(item.id) ?? places.size;
  const rows = members.toSorted((a, b) => placeOf(a) - placeOf(b) || lasted(b) - lasted(a) || sign * (meanOf(a) - meanOf(b)) || 0).slice(0, limit);
  const drawn = (item) => (readings.get(item.id) ?? []).slice(0, MOST_READINGS_DRAWN);
  const axis = axisOver(rows.flatMap((item) => [...drawn(item).map((query) => query.value), meanOf(item)]).filter((value) => value !== undefined));

  function outcome(item) {
    if (contenders.has(item.id)) return "still in the race";
    if (places.has(item.id)) return instance.goal === "sort" ? `place ${placeOf(item) + 1} from the lowest` : places.size > 1 ? "in the answer" : "the answer";
    if (fixedValue(item) !== undefined) return "known beforehand";
    return outAfter(item) ? `out after ${readingsCounted(outAfter(item))}` : "ruled out by bounds";
  }

  const lines = rows.map((item) => {
    const isWinner = Boolean(answer) && instance.goal !== "sort" && places.has(item.id);
    const mean = meanOf(item);
    return el(
      "tr",
      { class: isWinner && "winner" },
      cells((isWinner ? "★ " : "") + item.id, mean === undefined ? "" : reading(Number(mean.toPrecision(6))), count(estimateOf(item)?.readings ?? 0), mean !== undefined && readingsStrip(drawn(item), mean, axis), outcome(item)),
    );
  });
  const isCut = rows.some((item) => readings.get(item.id)?.length > MOST_READINGS_DRAWN);
  return [
    open?.more_readings > 0 && el("p", {}, `If the means stay as they are, it takes about ${count(open.more_readings)} more readings, and up to ${count(open.max_readings)} of one item.`),
    table(["item", "mean", "readings", ruler(axis), "outcome"], lines, { class: "picture raced" }),
    el("p", { class: "soft" }, "Two items are compared only on the readings that both have, so means of different counts can mislead."),
    el("p", { class: "soft legend" }, "Dot: a reading · line: the mean", isCut && ` · only an item's first ${MOST_READINGS_DRAWN} readings are drawn`),
  ];
}
