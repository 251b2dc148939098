// The buttons and settings that control a run from its page. Only what can be done now is offered.

function runControls(run, refresh) {
  const error = errorLine();
  const send = (action, json = {}) => call(`runs/${run}/${action}`, { json }).then(refresh);
  const action = (label, work) => button(label, eventHandler(error, work));

  // One setting, with the button that changes it.
  function setting(name, label, read, route = "resume") {
    const field = textField(name, { class: "short" });
    const submit = eventHandler(error, () => send(route, { [name]: read(field) ?? null }));
    return el("form", { class: "row setting", onsubmit: submit }, labelled(field), el("button", {}, label));
  }

  const cancel = async () => {
    const cause = el("p", {}, "A cancelled run cannot be resumed. Its values and answers are kept.");
    if (await confirmed("Cancel this run?", cause, "Cancel the run", "Keep it")) await send("cancel");
  };
  const actions = {
    bench: el("a", { class: "button primary", href: `#/runs/${run}/bench` }, "Open the bench"),
    resume: action("Resume", () => send("resume")),
    trust: action(LABELS.trust_bounds, () => send("resume", { trust_bounds: true })),
    retry: action(LABELS.retry_failed, () => send("resume", { retry_failed: true })),
    pause: action("Pause", () => send("pause")),
    cancel: action("Cancel run", cancel),
    seed: el("a", { class: "button", href: `#/new/${run}` }, LABELS.known_runs),
  };
  const settings = {
    limit: setting("max_readings", "Read up to this often", numberIn),
    range: setting("reading_range", "Go on with this range", rangeIn),
    noise: setting("noise", "Go on with this noise", numberIn),
    accuracy: setting("accuracy", "Go on to this share", shareIn),
    budget: setting("budget", "Set the budget", numberIn, "budget"),
  };
  const more = el("details", {}, el("summary", {}, "Change a setting"), el("div", { class: "row settings" }, Object.values(settings)));
  let wasStuck = false;

  return {
    node: el("div", { class: "tools" }, el("div", { class: "row" }, Object.values(actions)), more, error),
    update({ status, state, oracle }, result) {
      const isLive = state !== "cancelled";
      const isUnfinished = isLive && status !== "solved";
      // The service's messages name, in backquotes, the setting that would help.
      const advises = (field) => `${result.message} ${result.race?.warning}`.includes(`\`${field}\``);
      const isRefuted = status === "stopped" && advises("trust_bounds");
      const offered = {
        bench: isUnfinished && (status === "waiting" || (oracle === "manual" && result.pending.length > 0)),
        resume: isUnfinished && (state === "paused" || (status === "stopped" && !isRefuted && !advises("reading_range"))),
        trust: isUnfinished && isRefuted,
        retry: isUnfinished && result.failed.length > 0,
        pause: isUnfinished && state === "active" && ["running", "waiting"].includes(status),
        cancel: isUnfinished,
        seed: !["running", "waiting"].includes(status),
        limit: isUnfinished && Boolean(result.race),
        range: isLive && advises("reading_range"),
        noise: isLive && advises("noise"),
        accuracy: isLive && Boolean(result.screening),
        budget: isUnfinished,
      };
      for (const [name, control] of Object.entries({ ...actions, ...settings })) control.hidden = !offered[name];
      // Each field starts at its present value: a blank budget would lift the limit.
      const now = { budget: result.budget, limit: result.race?.max_readings, accuracy: result.screening && parseFloat(percent(result.screening.accuracy)) };
      for (const [name, value] of Object.entries(now)) settings[name].elements[0].defaultValue = value ?? "";
      settings.budget.elements[0].placeholder = "no limit";
      more.hidden = Object.values(settings).every((control) => control.hidden);
      const isStuck = ["budget", "inconclusive"].includes(status) || offered.range || offered.noise;
      if (isStuck && !wasStuck) more.open = true;
      wasStuck = isStuck;
    },
  };
}
