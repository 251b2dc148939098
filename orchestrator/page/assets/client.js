// Calling the service. The token travels in a header and never in a cookie, so another site cannot make a request
// with it.

const token = () => sessionStorage.getItem("token");

async function request(path, { json, headers, ...options } = {}) {
  const response = await fetch(`v1/${path}`, {
    ...(json && { method: "POST", body: JSON.stringify(json) }),
    ...options,
    headers: { Authorization: `Bearer ${token()}`, ...(json && { "Content-Type": "application/json" }), ...headers },
  });
  if (response.ok) return response;
  const { error } = await response.json().catch(() => ({ error: `The service could not be reached (${response.status}). Try again in a moment.` }));
  throw Object.assign(new Error(inPageWords(error)), { status: response.status });
}

const call = async (path, options) => (await request(path, options)).json();
const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

// Reads a run's events, and rejoins where it left off whenever the stream ends.
async function follow(run, signal, onEvent) {
  let after = 0;
  while (!signal.aborted) {
    try {
      const response = await request(`runs/${run}/events?after=${after}`, { signal });
      const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
      let unfinished = "";
      for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
        const lines = (unfinished + chunk.value).split("\n");
        unfinished = lines.pop();
        for (const line of lines.filter((text) => text.startsWith("data: "))) {
          const event = JSON.parse(line.slice("data: ".length));
          after = event.id;
          onEvent(event);
        }
      }
    } catch {
      // The service may be restarting. The page's own polling reports that.
    }
    await sleep(2000);
  }
}

const download = async (path, name) => saveFile(await (await request(path)).blob(), name);
const upload = (path, file, query = [], signal) => call(`${path}?${new URLSearchParams([["name", file.name.slice(-200)], ...query])}`, { method: "POST", body: file, signal });

// An error's message. The browser's own for a request that got no reply, such as "Failed to fetch", is replaced.
const whatWentWrong = (error) => (error instanceof TypeError && /fetch|network|load failed/i.test(error.message) ? "The service does not answer. Try again in a moment." : error.message);

async function poll(signal, milliseconds, refresh) {
  const offline = errorLine();
  main.prepend(offline);
  for (await sleep(milliseconds); !signal.aborted; await sleep(milliseconds)) {
    await refresh().then(
      () => (offline.textContent = ""),
      () => (offline.textContent = "The service does not answer. Trying again."),
    );
  }
}

// Wraps `work` as an event handler that shows its failure in `errorLine`, and ignores a second press while it works.
function eventHandler(errorLine, work) {
  let isBusy = false;
  return async (event) => {
    event?.preventDefault();
    if (isBusy) return;
    isBusy = true;
    errorLine.textContent = "";
    try {
      await work(event);
    } catch (error) {
      errorLine.textContent = whatWentWrong(error);
    } finally {
      isBusy = false;
    }
  };
}
