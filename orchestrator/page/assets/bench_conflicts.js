// Values that were typed at the bench for a query which is no longer awaited, as when another tab or another person
// saved a value for it first. Each is shown until the person uses it as a correction, or discards it.

function draftConflicts(bench, { drafts, savedList, error }) {
  const overtaken = el("div", { id: "overtaken" });

  function draw() {
    const awaited = new Set(bench.rows.map((row) => readingKey(row.query)));
    const lines = [];
    for (const { key, text, discard } of drafts.all()) {
      const entry = bench.saved.get(key);
      const value = parseEntry(text);
      if (awaited.has(key)) continue;
      if (entry?.value === value) {
        discard();
        continue;
      }
      const drop = () => {
        discard();
        draw();
      };
      const use = eventHandler(error, () => savedList.correct(entry, value));
      const what = entry ? `${savedList.nameOf(entry)}, but ${entryText(entry.value)} is saved` : `${key.replace(/^\d+ /, "")}, which is no longer awaited`;
      const choices = [entry && !Number.isNaN(value) && button(`Use ${text}`, use), button(`Discard ${text}`, drop)];
      lines.push(el("div", { class: "row" }, el("p", { class: "warning" }, `You typed ${text} for ${what}.`), choices));
    }
    show(overtaken, lines);
  }

  return { node: overtaken, draw };
}
