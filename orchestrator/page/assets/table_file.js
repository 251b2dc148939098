// Choosing a spreadsheet: how its columns were understood, and changing that.

const NO_COLUMN = { id: "the row's number", groups: "none: all in one group" };
const ROW_NUMBERS = "#";

// `columns` are the program's column names for which a header can be chosen. `onChange` is called when the file, or
// the way to read it, changes.
function tableFile(label, columns, onChange) {
  const chooser = el("input", { type: "file", onchange: () => loadPreview({ isNewFile: true }) });
  const sheet = choiceField("sheet", []);
  const decimal = choiceField("decimal", [["", "find it out"], [".", "point"], [",", "comma"]]);
  const encoding = textField("encoding", { placeholder: "find it out" });
  const choices = new Map(columns.map((name) => [name, choiceField(name, [])]));
  const sample = el("div");
  const error = errorLine();
  const sheetField = labelled(sheet);
  const understood = el(
    "div",
    { hidden: true },
    el("h3", {}, "How the columns were understood"),
    el("div", { class: "fields" }, sheetField, [...choices.values()].map((field) => labelled(field))),
    sample,
  );
  const misread = el("details", { hidden: true }, el("summary", {}, "If the file is misread"), el("div", { class: "fields" }, labelled(decimal), labelled(encoding, "Such as cp1252.")));
  let file, preview;
  let loading = Promise.resolve();
  let lastRead = {};

  const readingQuery = () => [sheet, decimal, encoding].map((field) => [field.name, field.value.trim()]).filter(([, value]) => value);

  function drawSample() {
    const roles = (header) => [...choices].filter(([, field]) => field.value === header || (!preview.headers.includes(field.value) && field.value.split("+").includes(header))).map(([name]) => LABELS[name]);
    const headers = preview.headers.map((header) => [header, el("div", { class: roles(header).length ? "role" : "soft" }, roles(header).join(", ") || "kept as a note")]);
    show(sample, scrolling("The first rows", table(headers, preview.rows.map((row) => el("tr", {}, cells(...row))), { class: "sample" })));
  }

  function drawChoices() {
    show(sheet, preview.sheets.map((name) => el("option", { selected: name === preview.sheet, value: name }, name)));
    sheetField.hidden = preview.sheets.length < 2;
    for (const [name, field] of choices) {
      const joined = name === "id" && preview.unique_id?.includes("+") && !preview.headers.includes(preview.unique_id) ? [preview.unique_id] : [];
      const none = el("option", { value: name === "id" ? ROW_NUMBERS : "" }, NO_COLUMN[name] ?? "none");
      show(field, none, [...joined, ...preview.headers].map((header) => el("option", { value: header, selected: header === preview.columns[name] }, header)));
    }
    understood.hidden = !preview.headers.length;
    drawSample();
  }

  function loadPreview({ isNewFile }) {
    const chosen = isNewFile ? chooser.files[0] : file;
    if (isNewFile) show(sheet);
    const mine = (loading = (async () => {
      error.textContent = "";
      understood.hidden ||= isNewFile;
      // A copy is kept, since a browser refuses to read a file again once it has changed on the disk.
      const copy = chosen && new File([await chosen.arrayBuffer()], chosen.name);
      const found = copy && (await upload("previews", copy, readingQuery()).catch((refusal) => refusal));
      if (mine !== loading && copy) return;
      file = copy;
      misread.hidden = !file;
      preview = found instanceof Error ? undefined : found;
      if (found instanceof Error) error.textContent = whatWentWrong(found);
      if (preview) drawChoices();
    })());
    onChange({ isNewFile });
  }

  function columnQuery() {
    const chosen = preview.headers.length ? [...choices].filter(([, field]) => field.value) : [];
    const used = new Set(chosen.map(([, field]) => field.value));
    const unused = preview.alike.filter((header) => !used.has(header) && header !== "predicted_mandatory");
    return [
      ...chosen.filter(([name, field]) => field.value !== name).map(([name, field]) => ["column", `${name}=${field.value}`]),
      ...unused.map((header) => ["column", `meta=${header}`]),
    ];
  }

  for (const field of [sheet, encoding]) field.addEventListener("change", () => loadPreview({ isNewFile: false }));
  for (const field of [decimal, ...choices.values()]) {
    field.addEventListener("change", () => {
      if (preview) drawSample();
      onChange({ isNewFile: false });
    });
  }

  return {
    node: el("div", { class: "table-file" }, el("div", { class: "field" }, el("label", {}, label, chooser)), error, understood, misread),
    name: () => file?.name,
    numbersItsRows: () => preview?.headers.length > 0 && choices.get("id").value === ROW_NUMBERS,
    // Resolves to the table, or to undefined while there is no file that can be read.
    async read(more = []) {
      await loading;
      if (!file) return undefined;
      if (!preview) throw Object.assign(new Error(error.textContent), { isShown: true });
      const query = [...readingQuery(), ...columnQuery(), ...more];
      if (lastRead.file !== file || lastRead.query !== String(query)) lastRead = { file, query: String(query), table: upload("tables", file, query) };
      const reading = lastRead;
      try {
        const found = await reading.table;
        if (reading === lastRead) error.textContent = "";
        return found;
      } catch (refusal) {
        if (reading === lastRead) error.textContent = whatWentWrong(refusal);
        if (!refusal.status) lastRead = {};
        throw Object.assign(refusal, { isShown: true });
      }
    },
  };
}
