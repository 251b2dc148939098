// The token travels in a header and never in a cookie, so another site cannot make a request with it.

const token = () => sessionStorage.getItem("token");

async function request(path, { json, headers, ...options } = {}) {
  const response = await fetch(`v1/${path}`, {
    ...(json && { method: "POST", body: JSON.stringify(json) }),
    ...options,
    headers: { Authorization: `Bearer ${token()}`, ...(json && { "Content-Type": "application/json" }), ...headers },
  });
  if (response.ok) return response;
  const { error } = await response.json().catch(() => ({ error: response.statusText }));
  throw Object.assign(new Error(error), { status: response.status });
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

async function download(path, name) {
  const link = el("a", { href: URL.createObjectURL(await (await request(path)).blob()), download: name });
  link.click();
  URL.revokeObjectURL(link.href);
}

// An event handler that shows its failure, and ignores a second press while it works.
function attempt(errorLine, work) {
  let isBusy = false;
  return async (event) => {
    event?.preventDefault();
    if (isBusy) return;
    [isBusy, errorLine.textContent] = [true, ""];
    try {
      await work(event);
    } catch (error) {
      errorLine.textContent = error.message;
    } finally {
      isBusy = false;
    }
  };
}

const errorLine = () => el("p", { class: "error", role: "alert" });
