// Figures, questions and the service's messages, in the page's own words.

const count = (number) => number.toLocaleString("en");
const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
const figure = (number) => (Math.abs(number) >= 1000 ? count(Math.round(number)) : String(Number(number.toPrecision(4))));
const valueText = (number) => (typeof number === "string" ? number : String(Number(number.toPrecision(Math.abs(number) >= 100 ? 10 : 7))));
const percent = (share) => `${Number((100 * share).toPrecision(4))}%`;
const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}.`;
const few = (names, most = 5) => names.slice(0, most).join(", ") + (names.length > most ? ` and ${count(names.length - most)} more` : "");

const itemsById = (instance) => new Map(instance.items.map((item) => [item.id, item]));

// Equal bounds are a known value.
const fixedValue = (item) => (item.lower !== null && item.lower === item.upper ? item.lower : undefined);

// The word for what a run's answers are worth, and for the groups that have one.
const kindOfAnswer = ({ screening, race }) => (race ? "significant" : !screening ? "proven" : screening.at_least === null ? "estimate" : "screened");
const GROUPS_ARE = { proven: "proven", screened: "screened", estimate: "estimated", significant: "significant" };

// A run with doubtful answers has ended, but must not look like a success.
const statusWord = (status, doubtful, kind) => (status !== "solved" ? status : doubtful ? "doubtful" : kind === "proven" ? status : kind);

const runName = ({ name, run }) => name ?? `Run ${run}`;
const fileName = (run, ending) => `${runName(run).replace(/\.(csv|tsv|txt|xlsx|json|parquet)$/i, "")} ${ending}`;

function question({ goal, top, tolerance, within }) {
  const best = goal === "sort" ? "order" : `${top > 1 ? `${top} ` : ""}${goal === "min" ? "lowest" : "highest"}`;
  if (within !== null) return `All within ${within} of the ${best} of each group`;
  return `The ${best} of each group${tolerance ? `, to within ${tolerance}` : ""}`;
}

// The label of each of the service's fields and columns on the page.
const LABELS = {
  id: "Name",
  prediction: "Prediction",
  groups: "Group",
  lower: "Lowest possible",
  upper: "Highest possible",
  cost: "Cost",
  value: "Measured value",
  sheet: "Sheet",
  decimal: "Decimal mark",
  encoding: "Encoding",
  goal: "Find",
  top: "How many",
  within: "Distance from the best",
  tolerance: "A difference that does not matter",
  accuracy: "Share of groups right (%)",
  past: "Past results",
  margin: "Largest error of a prediction",
  confidence: "Confidence (%)",
  noise: "Noise of one reading",
  reading_range: "Range of a reading",
  max_readings: "Most readings of an item",
  oracle: "Who measures",
  name: "Name of the run",
  budget: "Budget",
  concurrency: "Measurements at once",
  deadline: "Time limit of a measurement (s)",
  known: "Use the table's values",
  known_runs: "Start a new run from this one",
  measure_winners: "Measure each winner",
  strict: "Stop at a value outside its bounds",
  trust_bounds: "Trust the bounds and go on",
  retry_failed: "Retry failed items",
};

const quotedLabel = (name) => lookup(LABELS, name) && `“${LABELS[name]}”`;

// How the service's messages name things, and how the page does. Where two match at one place, the first counts.
const REWORDINGS = [
  // An id, which the service quotes, is the user's own text.
  [/(?<!\w)'[^'\n]*'/, (quoted) => quoted],
  // A header in a file is no field of the page.
  [/(columns?|and|,) `(id|plate|well|value|reading|key)`/, (_, before, header) => `${before} “${header}”`],
  [/with this one in `known_runs`/, () => `with ${quotedLabel("known_runs")}`],
  [/`column` (\w+)=([^,;\n]*?)(?=$|[,;]| if it| to number)/, (_, ours, header) => (ours === "meta" ? `the column “${header}” another header` : `that column the header “${ours}”`)],
  // The page takes these as percentages.
  [/`(accuracy|confidence)` (0\.\d+)/, (_, name, share) => `${quotedLabel(name)} ${Number(share) * 100}`],
  [/`(\w+)`/, (whole, name) => quotedLabel(name) || whole],
  [/^(?:instance\.)?(\w+)(?=:)/, (whole, name) => quotedLabel(name) || whole],
];

// A message from the service, with its field names replaced by the page's labels. The rules are applied in one pass,
// so that what one has written or left alone is not reworded by another.
function inPageWords(message) {
  const anyRule = new RegExp(REWORDINGS.map(([pattern]) => pattern.source).join("|"), "gm");
  return message.replace(anyRule, (...found) => {
    for (const [pattern, reword] of REWORDINGS) {
      const here = Object.assign(new RegExp(pattern, "my"), { lastIndex: found.at(-2) }).exec(message);
      if (here) return reword(...here);
    }
  });
}
