// The service's pages, chosen by the part of the address after "#".

const RUNS_A_PAGE = 20;

function signInPage(message) {
  const field = el("input", { type: "password", required: true, autocomplete: "current-password" });
  const signIn = (event) => {
    event.preventDefault();
    sessionStorage.setItem("token", field.value.trim());
    route();
  };
  const parts = [
    el("h1", {}, "Sign in"),
    el("div", { class: "field" }, el("label", {}, "Token", field)),
    hint("Whoever started the service has it. It is ORCHESTRATOR_TOKEN, or else what the service printed."),
    el("p", { class: "error", role: "alert" }, message),
  ];
  show(main, el("form", { class: "card narrow", onsubmit: signIn }, parts, el("button", { class: "primary" }, "Sign in")));
  field.focus();
}

// A run's id begins with the time of its start, in UTC. One that was made at the command line may not.
function startedAt(run) {
  const [, ...parts] = run.match(/^(\d{4})(\d\d)(\d\d)-(\d\d)(\d\d)/) ?? [];
  if (!parts.length) return run;
  const [year, month, day, hour, minute] = parts.map(Number);
  return new Date(Date.UTC(year, month - 1, day, hour, minute)).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });
}

function listedRun(run) {
  const measurer = run.oracle === "manual" ? "at the bench" : TRIALS.includes(run.oracle) ? "a trial" : `measured by ${run.oracle}`;
  return el(
    "tr",
    {},
    cells(
      [el("a", { href: `#/runs/${encodeURIComponent(run.run)}` }, runName(run)), el("div", { class: "soft" }, `${startedAt(run.run)} · ${measurer}`)],
      badge(statusWord(run.status, run.doubtful, run.answers_are)),
      `${count(run.solved - run.doubtful)} of ${count(run.groups)} ${GROUPS_ARE[run.answers_are]}`,
      run.answers_are === "significant" ? counted(run.measured, "reading") : `${count(run.measured)} of ${counted(run.items, "item")}`,
      `spent ${figure(run.spent)}`,
    ),
  );
}

async function listPage(signal, offset) {
  const listing = el("section", { class: "card" });
  let shown;

  async function refresh() {
    const found = await call(`runs?limit=${RUNS_A_PAGE}&offset=${offset}`, { signal });
    if (shown === (shown = JSON.stringify(found))) return; // Drawing again would drop the keyboard's focus.
    show(
      listing,
      found.runs.length ? table(["Run", "Status", "Groups", "Measured", "Cost"], found.runs.map(listedRun), { class: "runs" }) : hint("No runs yet. Start one from a spreadsheet of candidates."),
      el(
        "div",
        { class: "row" },
        offset > 0 && el("a", { href: `#/from/${Math.max(0, offset - RUNS_A_PAGE)}` }, "Newer"),
        offset + RUNS_A_PAGE < found.total && el("a", { href: `#/from/${offset + RUNS_A_PAGE}` }, "Older"),
      ),
    );
  }

  await refresh();
  document.title = "Runs";
  show(main, el("div", { class: "row spread" }, el("h1", {}, "Runs"), el("a", { href: "#/new", class: "button primary" }, "Start a run")), listing);
  poll(signal, 2000, refresh);
}

async function runPage(signal, run) {
  const [instance, { oracle }] = await Promise.all(["instance", "summary"].map((part) => call(`runs/${run}/${part}`, { signal })));
  const controls = runControls(run, refresh);
  const error = errorLine();
  const file = (label, route, ending) => button(label, eventHandler(error, () => download(`runs/${run}/${route}`, fileName(result, ending))));
  const downloads = [file("Download answers", "answers.csv", "answers.csv"), file("All items", "export.csv", "items.csv"), file("Report", "report.html", "report.html"), error];
  const view = runView(instance, { controls: controls.node, downloads, isTrial: TRIALS.includes(oracle) });
  const corrected = el("p", { role: "status" });
  const savedList = savedValues(run, instance, async (message) => {
    hasNews = true;
    await refresh();
    corrected.textContent = message;
  });
  const unsaved = draftsOf(run).all().length;
  let result, shown;
  let hasNews = false;

  async function refresh() {
    const summary = await call(`runs/${run}/summary`, { signal });
    if (shown === JSON.stringify(summary) && !hasNews) return;
    hasNews = false;
    result = await call(`runs/${run}`, { signal });
    shown = JSON.stringify(summary);
    view.update(result);
    controls.update(summary, result);
    savedList.update(result);
  }

  await refresh();
  show(
    main,
    unsaved > 0 && el("p", { class: "warning" }, `Not saved yet: ${counted(unsaved, "value")} typed at `, el("a", { href: `#/runs/${run}/bench` }, "the bench"), "."),
    view.node,
    el("details", { class: "card tools" }, el("summary", {}, "Check or correct the saved values"), corrected, savedList.node),
  );
  follow(run, signal, (event) => {
    view.addEvent(event);
    hasNews = true;
  });
  poll(signal, 700, refresh);
}

let leaving = new AbortController();

async function route() {
  leaving.abort();
  const { signal } = (leaving = new AbortController());
  const signOut = () => {
    sessionStorage.clear();
    route();
  };
  show(document.querySelector("nav"), token() && [el("a", { href: "#/" }, "Runs"), button("Sign out", signOut)]);
  if (!token()) return signInPage();
  show(main, hint("Loading…"));
  try {
    const [, kind, name, part] = location.hash.split("/").map((text) => encodeURIComponent(decodeURIComponent(text)));
    if (kind === "new") await startPage(signal, name && decodeURIComponent(name));
    else if (kind !== "runs") await listPage(signal, Number(name) || 0);
    else await (part === "bench" ? benchPage(signal, name) : runPage(signal, name));
  } catch (error) {
    if (error.status === 401) signInPage("That token is not right.");
    else if (!signal.aborted) show(main, el("p", { class: "error" }, whatWentWrong(error)), el("a", { href: "#/" }, "All runs"));
  }
}

addEventListener("hashchange", route);
route();
