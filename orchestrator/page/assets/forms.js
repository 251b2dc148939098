// Fields, what people type into them, and asking before something is changed.

// A number; text such as ">10" for a result beyond the range; null for a failed measurement;
// undefined for a blank; NaN for anything else.
function parseEntry(text) {
  const plain = text.trim().replace("−", "-");
  if (!plain) return undefined;
  if (plain.toLowerCase() === "failed") return null;
  const [, relation, rest] = plain.match(/^([<>≤≥])=?\s*([^<>≤≥]*)$/) ?? [];
  if (relation) return Number.isFinite(parseEntry(rest)) ? ("<≤".includes(relation) ? "<" : ">") + parseEntry(rest) : NaN;
  if (/^[+-]?[1-9]\d{0,2},\d{3}$/.test(plain)) return NaN; // The comma in "1,234" may mark decimals or thousands.
  const number = /^[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?$/i.test(plain) ? Number(plain.replace(",", ".")) : NaN;
  return Number.isFinite(number) ? number : NaN;
}

const ENTRY_HELP = "Type a number such as 1234.5, a limit such as >10000, or the word failed.";
const entryText = (value) => (value === null ? "failed" : String(value));

// The fields are plain text, since a browser's number field silently drops a decimal comma.
const textField = (name, attributes = {}) => el("input", { name, autocomplete: "off", ...attributes });
const choiceField = (name, options) => el("select", { name }, options.map(([value, text]) => el("option", { value }, text)));

// A field with its label. The label is looked up by the field's name, so that messages which name the field match it.
function labelled(field, help) {
  const id = `help-${randomToken()}`;
  if (help) field.setAttribute("aria-describedby", id);
  return el("div", { class: "field" }, el("label", {}, LABELS[field.name], field), help && el("small", { id }, help));
}

function ticked(field, label, help) {
  return el("label", { class: "tick" }, field, el("span", {}, label, help && el("small", {}, help)));
}

// Undefined for a blank field.
function numberIn(field) {
  const number = parseEntry(field.value);
  if (number === undefined || Number.isFinite(number)) return number;
  throw new Error(`“${LABELS[field.name]}”: type a plain number, such as 1200 or 0.5.`);
}

function shareIn(field) {
  const number = parseEntry(field.value.replace("%", ""));
  if (typeof number === "number" && number >= 50 && number < 100) return Number((number / 100).toPrecision(12));
  throw new Error(`“${LABELS[field.name]}”: type a percentage from 50 to below 100, such as 95.`);
}

function rangeIn(field) {
  if (!field.value.trim()) return undefined;
  const ends = field.value.split(/:|\bto\b/).map(parseEntry);
  if (ends.length === 2 && ends.every(Number.isFinite)) return ends;
  throw new Error(`“${LABELS[field.name]}”: type the least and the most, such as 0 to 1.`);
}

// Resolves to whether the person agreed. The focus starts on the refusal, so a stray Enter changes nothing.
function confirmed(title, content, yes, no) {
  const answer = (word) => () => dialog.close(word);
  const buttons = el("div", { class: "row" }, button(no, answer("no"), { autofocus: true }), button(yes, answer("yes"), { class: "primary" }));
  const dialog = el("dialog", { "aria-label": title }, el("h2", {}, title), content, buttons);
  main.append(dialog);
  dialog.showModal();
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    }),
  );
}

const VALUES_TO_JUDGE_BY = 5;
// A value may be a typo if it lies this many interquartile ranges beyond the quartiles. Skewed measurements seldom go
// so far, but one with a lost decimal mark does.
const QUARTILE_RANGES_TO_BE_ODD = 6;

// Returns a function from an item and a value to the reason why it may be a typo, if there is one.
function typoCheck(kind, values) {
  const sorted = values.filter(Number.isFinite).sort((a, b) => a - b);
  const quartile = (share) => sorted[Math.round(share * (sorted.length - 1))];
  const reach = QUARTILE_RANGES_TO_BE_ODD * (quartile(0.75) - quartile(0.25));
  return (item, value) => {
    if (typeof value !== "number") return undefined;
    // A screening trusts no bounds. In a race they are those of the mean, and one reading may well miss them.
    if (kind === "proven") return value < item.lower || value > item.upper ? `Outside its bounds, ${valueText(item.lower)} to ${valueText(item.upper)}.` : undefined;
    const isOdd = sorted.length >= VALUES_TO_JUDGE_BY && reach > 0 && (value < quartile(0.25) - reach || value > quartile(0.75) + reach);
    return isOdd ? `Far from the other values, of which half lie from ${valueText(quartile(0.25))} to ${valueText(quartile(0.75))}.` : undefined;
  };
}
