// Figures, questions and the service's messages, in the page's own words.

const count = (number) => number.toLocaleString("en");
const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
const figure = (number) => (Math.abs(number) >= 1000 ? count(Math.round(number)) : String(Number(number.toPrecision(4))));
const reading = (number) => (typeof number === "string" ? number : String(Number(number.toPrecision(Math.abs(number) >= 100 ? 10 : 7))));
const percent = (share) => `${Number((100 * share).toPrecision(4))}%`;
const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}.`;
const few = (names, most = 5) => names.slice(0, most).join(", ") + (names.length > most ? ` and ${count(names.length - most)} more` : "");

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

// The service names a field in backticks, or at the start of a line. Ids, which it quotes, are left alone.
function inPageWords(message) {
  const labelled = (name) => lookup(LABELS, name) && `“${LABELS[name]}”`;
  const ours = /(?<!\w)'[^'\n]*'|(?:columns?|and|,) `(?:id|plate|well|value|reading|key)`|with this one in `known_runs`|`column` (\w+)=([^,;\n]*?)(?=$|[,;]| if it| to number)|`(accuracy|confidence)` (0\.\d+)|`(\w+)`|^(?:instance\.)?(\w+)(?=:)/gm;
  return message.replace(ours, (whole, column, header, shareField, share, quoted, leading) => {
    if (/^(column|and|,).* `\w+`$/.test(whole)) return whole.replace(/`(\w+)`/, "“$1”"); // A header in a file.
    if (whole.startsWith("with")) return `with ${labelled("known_runs")}`;
    if (column) return column === "meta" ? `the column “${header}” another header` : `that column the header “${column}”`;
    if (share) return `${labelled(shareField)} ${Number(share) * 100}`;
    return labelled(quoted ?? leading) || whole;
  });
}
