// One group of a race: each item's readings on one axis, with its mean, and when it dropped out.

const MOST_READINGS_DRAWN = 200;

function readingsStrip(readings, mean, axis) {
  // A height that depends on the reading's number keeps equal readings apart.
  const mark = (query) => valueMark(query.value, axis, { kind: "reading", y: 5 + ((query.reading * 5) % 13), radius: 3 });
  const x = `${axis.place(mean)}%`;
  const title = svg("title", {}, few(readings.map((query) => valueText(query.value)), 12) || "known beforehand");
  return svg("svg", { role: "img" }, title, readings.map(mark), !axis.misses(mean) && svg("line", { class: "mean", x1: x, x2: x, y1: 0, y2: 22 }));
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
  const axis = axisOver(rows.flatMap((item) => [...drawn(item).map((query) => query.value), meanOf(item)]).filter((value) => typeof value === "number"));

  function outcome(item) {
    if (contenders.has(item.id)) return "Still in the race";
    if (places.has(item.id)) return instance.goal === "sort" ? `Place ${placeOf(item) + 1} from the lowest` : places.size > 1 ? "In the answer" : "The answer";
    if (fixedValue(item) !== undefined) return "Known beforehand";
    return outAfter(item) ? `Out after ${counted(outAfter(item), "reading")}` : "Ruled out by its bounds";
  }

  const lines = rows.map((item) => {
    const isWinner = Boolean(answer) && instance.goal !== "sort" && places.has(item.id);
    const mean = meanOf(item);
    return el(
      "tr",
      { class: isWinner && "winner" },
      cells(
        [el("span", { class: "id" }, (isWinner ? "★ " : "") + item.id), el("span", { class: "soft" }, ` ${counted(estimateOf(item)?.readings ?? 0, "reading")}`)],
        mean === undefined ? "" : valueText(mean),
        mean !== undefined && readingsStrip(drawn(item), mean, axis),
        `${outcome(item)}.`,
      ),
    );
  });
  const isCut = rows.some((item) => readings.get(item.id)?.length > MOST_READINGS_DRAWN);
  const grid = table(["Item", "Mean", ruler(axis), "Outcome"], lines, { class: "picture" });
  return [
    open?.more_readings > 0 && el("p", {}, `If the means stay as they are, it takes about ${count(open.more_readings)} more readings, and up to ${count(open.max_readings)} of one item.`),
    grid,
    hint("Dot: a reading · line: the mean", grid.querySelector(".arrow") && ARROW_LEGEND, isCut && ` · only an item's first ${MOST_READINGS_DRAWN} readings are drawn`),
    hint("Two items are compared only on the readings that both have, so means of different counts can mislead."),
  ];
}
