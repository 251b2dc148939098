// Each attempt as a bar in time. A canvas stays quick with many thousands of them.

function duration(seconds) {
  const [size, unit] = [[86400, "days"], [3600, "h"], [60, "min"]].find(([least]) => seconds >= 2 * least) ?? [1, "s"];
  return `${Number((seconds / size).toPrecision(3))} ${unit}`;
}

function timeline() {
  const canvas = el("canvas", { role: "img", "aria-label": "Timeline of the measurements" });
  const caption = el("p", { class: "soft" });
  const node = el("section", { class: "card" }, el("h2", {}, "Timeline"), canvas, caption);
  const attempts = [];
  const underWay = new Map();
  const freeLanes = [];
  let lanes = 0;
  let last = 0;

  function end(query, at, outcome) {
    const attempt = underWay.get(query);
    if (!attempt) return;
    Object.assign(attempt, { end: at, outcome });
    freeLanes.push(attempt.lane);
    underWay.delete(query);
  }

  function add({ event, item, reading, at }) {
    if (!event.startsWith("query.")) return;
    last = at;
    const query = `${reading} ${item}`;
    end(query, at, { "query.answered": "answered", "query.recalled": "awaited", "query.cancelled": "awaited" }[event] ?? "failed");
    if (event !== "query.sent") return;
    attempts.push({ start: at, outcome: "awaited", lane: freeLanes.pop() ?? lanes++ });
    underWay.set(query, attempts.at(-1));
  }

  function draw() {
    const first = attempts[0]?.start ?? last;
    const span = last - first || 1;
    const summary = `${counted(attempts.length, "attempt")} in ${duration(last - first)}, up to ${count(lanes)} at once.`;
    const has = (outcome) => attempts.some((attempt) => attempt.outcome === outcome);
    node.hidden = !attempts.length;
    caption.textContent = summary + (has("failed") ? " Red: failed." : "") + (has("awaited") ? " Amber: awaited." : "");
    const { clientWidth, clientHeight } = canvas;
    canvas.width = clientWidth * devicePixelRatio;
    canvas.height = clientHeight * devicePixelRatio;
    const pen = canvas.getContext("2d");
    const style = getComputedStyle(canvas);
    const colours = { answered: style.color, failed: style.caretColor, awaited: style.outlineColor };
    const pitch = Math.min(canvas.height / lanes, 18 * devicePixelRatio);
    const place = (at) => ((at - first) / span) * (canvas.width - (underWay.size ? 12 : 0));
    for (const { start, end, outcome, lane } of attempts) {
      const width = (end === undefined ? canvas.width : place(end)) - place(start);
      pen.fillStyle = colours[outcome];
      pen.fillRect(place(start), lane * pitch, Math.max(width - 1.5, 1), Math.max(pitch * 0.8, 1));
    }
  }

  new ResizeObserver(draw).observe(canvas);
  return { node, add, draw };
}
