// Suggestions, keys, and keeping the page up to date. All markup comes from the server, escaped.
const root = document.body.dataset.root;
const POLL_MS = 2000;
const search = document.getElementById("search");

async function fetched(url) {
  const response = await fetch(url);
  if (!response.ok) throw new Error(`${response.status} from ${url}`, { cause: response.status });
  return response;
}

async function fetchedPage(url) {
  return new DOMParser().parseFromString(await (await fetched(url)).text(), "text/html");
}

async function fillInMap() {
  const holder = document.querySelector("[data-map]:not([data-filled])");
  if (!holder) return;
  for (const part of (await fetchedPage(holder.dataset.map)).querySelectorAll("[data-part]")) {
    holder.querySelector(`[data-part="${part.dataset.part}"]`).replaceWith(part);
  }
  holder.dataset.filled = "";
}

async function followCloses() {
  const main = document.getElementById("main");
  const overview = await (await fetched(`${root}api/v1/overview`)).json();
  const isTyping = document.activeElement.id === "date";
  if (main.dataset.stamp && main.dataset.stamp !== overview.state + overview.stamp && !isTyping) {
    const page = await fetchedPage(location.href);
    const kept = main.querySelector("[data-keep]");
    const fresh = page.getElementById("main");
    if (kept) fresh.querySelector("[data-keep]")?.replaceWith(kept);
    main.replaceWith(fresh);
    document.title = page.title;
    document.dispatchEvent(new Event("barwatch:changed"));
  }
}

async function poll(isFirst) {
  let trouble;
  try {
    if (!isFirst && !document.hidden) await followCloses();
    await fillInMap();
  } catch (error) {
    trouble = error.cause === 500 ? "failing" : "offline";
  }
  for (const name of ["offline", "failing"]) document.getElementById(name).hidden = name !== trouble;
  setTimeout(poll, POLL_MS);
}

search.addEventListener("input", async (event) => {
  const text = search.value;
  if (!text) return;
  if (event.inputType === "insertReplacementText") return search.form.requestSubmit();
  const url = `${root}api/v1/symbols?limit=8&q=${encodeURIComponent(text)}`;
  const { symbols = [] } = await fetch(url).then((answer) => answer.json(), () => ({}));
  if (search.value === text) {
    search.list.replaceChildren(...symbols.map(({ symbol }) => new Option("", symbol)));
  }
});

document.addEventListener("keydown", (event) => {
  const isTaken = event.altKey || event.ctrlKey || event.metaKey || event.shiftKey;
  if (event.target.matches("input")) return;
  if (event.key === "/" && !event.ctrlKey && !event.metaKey) {
    event.preventDefault();
    search.focus();
  } else if (!isTaken && /^Arrow(Left|Right)$/.test(event.key)) {
    document.querySelector(`a[href][aria-keyshortcuts="${event.key}"]`)?.click();
  }
});

poll(true);
