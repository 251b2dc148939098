// The bench page, for the person who measures: taking a batch, typing its values, and saving them.
//
// Typing is never lost or misplaced. Each keystroke is kept in the browser until its value is saved, and Enter
// always moves to the next box, so that someone who types from a printout need not watch the screen.
// The page asks about possible typos only when the values are being saved.

const MOST_TYPOS_LISTED = 12;

async function benchPage(signal, run) {
  const instance = await call(`runs/${run}/instance`, { signal });
  // What the page's parts share: a row for each awaited query, the saved values by `readingKey`, and the run's result.
  const bench = { rows: [], saved: new Map(), result: undefined };
  const drafts = draftsOf(run);
  const title = el("h1");
  const printedAt = el("p", { class: "printed" });
  const notice = el("p", { role: "status" });
  const doubt = el("div");
  const error = errorLine();
  const savedList = savedValues(run, instance, refresh);
  const conflicts = draftConflicts(bench, { drafts, savedList, error });
  const sheet = benchSheet(bench, {
    items: itemsById(instance),
    drafts,
    nameOf: savedList.nameOf,
    onPaste: (row, event) => filler.onPaste(row, event),
    onPastTheEnd: () => save.focus(),
    onRowRemoved() {
      batch.hidden = sheet.isEmpty();
      conflicts.draw();
    },
  });
  const filler = benchFiller(bench, sheet, { run, error, onReplaced: () => save.focus() });

  async function refresh(message) {
    const { queries } = await call(`runs/${run}/pending`, { signal });
    bench.result = await call(`runs/${run}`, { signal });
    bench.saved = savedList.update(bench.result);
    sheet.update(queries);
    batch.hidden = sheet.isEmpty();
    conflicts.draw();
    sheet.review();
    const groups = Object.keys(instance.groups).length;
    const answered = Object.keys(bench.result.answer).length - bench.result.doubtful.length;
    const kind = GROUPS_ARE[kindOfAnswer(bench.result)];
    const progress = answered === groups ? `Every group is ${kind}.` : `Groups ${kind}: ${count(answered)} of ${count(groups)}.`;
    document.title = `Bench: ${runName(bench.result)}`;
    title.textContent = document.title;
    printedAt.textContent = `Run ${bench.result.run} · ${new Date().toLocaleDateString("en-GB", { dateStyle: "long" })}`;
    notice.textContent = `${message} ${progress}`.trim();
    show(doubt, doubts(bench.result));
    toAnswers.hidden = bench.result.status !== "solved";
    taking.hidden = ["solved", "stopped"].includes(bench.result.status);
  }

  // Puts the focus on the next thing to do, unless someone is typing.
  function focusOnWork() {
    if (document.activeElement.matches("td input, [type=search]")) return;
    (bench.rows.find((row) => !row.field.value)?.field ?? (bench.rows.length ? save : taking.hidden ? toAnswers : take)).focus();
  }

  const takeBatch = eventHandler(error, async () => {
    const wanted = parseEntry(size.value);
    if (!Number.isInteger(wanted) || wanted < 1) throw new Error("“Batch size”: type a whole number, such as 24.");
    sessionStorage.setItem("batch size", wanted);
    const { queries, note } = await call(`runs/${run}/ask`, { json: { count: wanted } });
    await refresh(`${queries.length} to measure.${note ? ` ${sentence(inPageWords(note))}` : ""}`);
    focusOnWork();
  });

  const saveValues = eventHandler(error, async () => {
    save.focus();
    const typos = sheet.review();
    const invalid = bench.rows.filter((row) => Number.isNaN(row.value()));
    if (invalid.length) {
      invalid[0].field.focus();
      throw new Error(`Nothing is saved yet. First mend or empty the box of ${few(invalid.map((row) => row.name))}.`);
    }
    const told = sheet.typed().map((row) => [row.query, row.value()]);
    if (!told.length) throw new Error("No value is typed yet.");
    const lines = typos.slice(0, MOST_TYPOS_LISTED).map(([row, reason]) => el("li", {}, `${row.name}: `, el("b", {}, row.field.value), `. ${reason}`));
    const listed = [el("ul", {}, lines), typos.length > lines.length && hint(`and ${count(typos.length - lines.length)} more`)];
    if (typos.length && !(await confirmed(typos.length > 1 ? "Are these typos?" : "Is this a typo?", listed, "Save as typed", "Go back"))) return typos[0][0].field.focus();
    const values = new Map();
    for (const [query, value] of told) values.set(query.item, { ...values.get(query.item), [query.reading]: value });
    try {
      await call(`runs/${run}/tell`, { json: { values: Object.fromEntries(values) }, headers: { Prefer: "return=minimal" } });
    } catch (refusal) {
      // Someone else may have saved one of these. That one then leaves the batch, and the rest can be saved.
      if (refusal.status === 422) await refresh("");
      const others = told.filter(([query, value]) => bench.saved.has(readingKey(query)) && bench.saved.get(readingKey(query)).value !== value);
      if (others.length) throw new Error(`Nothing was saved, because someone has just saved ${few(others.map(([query]) => query.item))}. See above for that, and save the rest again.`);
      throw refusal;
    }
    filler.clear();
    await refresh(`Saved ${told.length}.`);
    focusOnWork();
  });

  const size = textField("size", { value: sessionStorage.getItem("batch size") ?? 8, class: "short", inputmode: "numeric" });
  const take = el("button", {}, "Take the next batch");
  const taking = el("form", { class: "row", onsubmit: takeBatch }, el("label", { class: "row" }, "Batch size", size), take);
  const toAnswers = el("a", { href: `#/runs/${run}`, class: "button primary" }, "See the answers");
  // Leaving a box may add a remark to it, which would move this button away from under the pointer.
  const save = button("Save values", saveValues, { class: "primary", onmousedown: (event) => event.preventDefault() });
  const chooser = el("input", { type: "file", hidden: true, "aria-label": "Filled batch" });
  chooser.addEventListener("change", eventHandler(error, () => chooser.files[0] && filler.fillFromFile(chooser.files[0], chooser.files[0].name).finally(() => (chooser.value = ""))));
  const tools = [
    button("Download the batch", eventHandler(error, () => download(`runs/${run}/pending.csv`, fileName(bench.result, "batch.csv")))),
    button("Upload results", () => chooser.click()),
    button("Print", () => print()),
  ];
  const help = "Enter moves to the next box. Paste a column to fill downwards, two columns of names and values, or a plate with its row letters and column numbers. Blank boxes stay for later. Type >10000 or <0.5 for a result beyond the range, and failed for a lost sample.";
  const batch = el(
    "div",
    { id: "batch" },
    el("div", { class: "row tools" }, tools, chooser),
    el("p", { class: "soft tools" }, help),
    sheet.node,
    el("div", { class: "row tools" }, save, sheet.unsaved),
  );
  addEventListener("beforeunload", (event) => drafts.areAtRisk() && event.preventDefault(), { signal });

  await refresh("");
  show(
    main,
    el("div", { class: "row spread" }, title, el("a", { href: `#/runs/${run}`, class: "tools" }, "Back to the run")),
    printedAt,
    doubt,
    el("section", { class: "card" }, el("div", { class: "tools" }, el("div", { class: "row" }, taking, toAnswers), notice, conflicts.node), batch, el("div", { class: "tools feedback" }, filler.node, error)),
    el("section", { class: "card tools" }, el("h2", {}, "Saved values, newest first"), savedList.node),
  );
  focusOnWork();
}
