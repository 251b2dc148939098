// What is typed at the bench and not yet saved. It outlasts a reload, a closed tab and signing out.

const readingKey = ({ item, reading }) => `${reading} ${item}`;

// Each box has an entry of its own in the browser's storage, so two tabs do not write over each other.
function draftsOf(run) {
  const prefix = `draft ${run} `;
  const unstored = new Map(); // If the storage is full or forbidden.
  const stored = () => {
    try {
      return Object.entries(localStorage).filter(([key]) => key.startsWith(prefix));
    } catch {
      return [];
    }
  };
  return {
    all: () => new Map([...stored().map(([key, text]) => [key.slice(prefix.length), text]), ...unstored].filter(([, text]) => text)),
    areAtRisk: () => [...unstored.values()].some(Boolean),
    set(key, text) {
      try {
        if (text.trim()) localStorage.setItem(prefix + key, text);
        else localStorage.removeItem(prefix + key);
        unstored.delete(key);
      } catch {
        unstored.set(key, text);
      }
    },
  };
}
