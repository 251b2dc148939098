// What is typed at the bench and not yet saved. It outlasts a reload, a closed tab and signing out.

const readingKey = ({ item, reading }) => `${reading} ${item}`;

// Each page that is opened writes entries of its own to the browser's storage, so two tabs that type for one
// item do not write over each other.
function draftsOf(run) {
  const prefix = `draft ${run} `;
  const ours = `${prefix}${randomToken()} `;
  const unstored = new Map(); // The drafts that the browser's storage refused, being full or forbidden.

  function store(place, text) {
    unstored.delete(place);
    try {
      if (text.trim()) localStorage.setItem(place, text);
      else localStorage.removeItem(place);
    } catch {
      if (text.trim()) unstored.set(place, text);
    }
  }

  function all() {
    let stored = [];
    try {
      stored = Object.entries(localStorage).filter(([place]) => place.startsWith(prefix));
    } catch {
      // Only this page's own typing is known then.
    }
    return [...new Map([...stored, ...unstored])].map(([place, text]) => ({ key: place.slice(prefix.length).replace(/^\d+ /, ""), text, discard: () => store(place, "") }));
  }

  return {
    all,
    areAtRisk: () => unstored.size > 0,
    set: (key, text) => store(ours + key, text),
    // Takes over a draft that an earlier page left, and returns its text.
    adopt(draft) {
      draft?.discard();
      if (draft) store(ours + draft.key, draft.text);
      return draft?.text;
    },
  };
}
