// This is the browser's half of `Browser` in browser.py. It keeps each page's state and history in sessionStorage,
// which belongs to one tab and survives a reload. Each step of a history is stored under its own key, so a change
// writes only what is new. The "head" of a history holds its position (see state/saved_history.py).
const STEP_KEY = /^quarterwave step (\S+) (\d+)$/
const stepKey = (page, number) => `quarterwave step ${page} ${number}`
const headKey = (page) => `quarterwave history ${page}`

const read = (name) => { try { return sessionStorage.getItem(name) || "" } catch { return "" } }
const readObject = (name) => { try { return {...JSON.parse(read(name))} } catch { return {} } }
const remove = (name) => { try { sessionStorage.removeItem(name) } catch {} }
const tryToWrite = (name, text) => { try { sessionStorage.setItem(name, text); return true } catch { return false } }

function storedSteps() {
  try {
    const matches = Object.keys(sessionStorage).map((key) => STEP_KEY.exec(key)).filter(Boolean)
    return matches.map(([key, page, number]) => ({key, page, number: Number(number)}))
  } catch { return [] }
}

// When the storage is full, steps are removed in this order: those of Undo before those of Redo, and the furthest first.
function stepsInOrderOfRemoval() {
  const ranked = storedSteps().map(({key, page, number}) => {
    const position = readObject(headKey(page)).position ?? 0
    return {key, isRedo: number >= position, distance: Math.abs(number - position)}
  })
  return ranked.sort((a, b) => a.isRedo - b.isRedo || b.distance - a.distance).map(({key}) => key)
}

// Stores the text, and removes steps if it needs their space. They are put back if the text still does not fit.
function write(name, text) {
  if (tryToWrite(name, text)) return true
  const removed = []
  for (const key of stepsInOrderOfRemoval()) {
    removed.push([key, read(key)])
    remove(key)
    if (tryToWrite(name, text)) return true
  }
  for (const [key, code] of removed) tryToWrite(key, code)
  return false
}

function updateHistory({page, first, end, steps, head}) {
  for (const step of storedSteps()) if (step.page === page && (step.number < first || step.number >= end)) remove(step.key)
  for (const [number] of steps) remove(stepKey(page, number))
  if (!write(headKey(page), JSON.stringify(head))) remove(headKey(page))
  for (const [number, code] of steps) if (code) write(stepKey(page, number), code)
}

function histories(pages) {
  const found = Object.fromEntries(pages.map((page) => [page, {...readObject(headKey(page)), steps: {}}]))
  for (const {key, page, number} of storedSteps()) if (found[page]) found[page].steps[number] = read(key)
  return JSON.stringify(found)
}

// Returns the address without its link, which is either a code after the # or settings after the ? (state/address.py).
function addressWithoutLink() {
  const url = new URL(location.href)
  url.search = new URLSearchParams([...url.searchParams].filter(([name]) => ["page", "theme", "present"].includes(name)))
  url.hash = ""
  return url
}

export function render({model}) {
  const requestedPage = () => new URLSearchParams(location.search).get("page") || "mirror"
  const settings = readObject("quarterwave settings"), failedKeys = new Set()
  const keep = (name, text) => {
    write(name, text) ? failedKeys.delete(name) : failedKeys.add(name)
    model.full = failedKeys.size > 0
  }
  const reportArrival = (query) => {
    const kept = {...settings, workbench: read("quarterwave")}
    const code = location.hash.startsWith("#s=") ? location.hash.slice(3, 1.1e7) : ""
    const outage = read("quarterwave outage"), address = location.origin + location.pathname
    remove("quarterwave outage")
    model.arrived = {address, code, query, kept, histories: histories(Object.keys(kept)), outage, at: Date.now()}
  }
  model.on("page", () => {
    if (requestedPage() === model.page) return
    const url = addressWithoutLink()
    url.searchParams.set("page", model.page)
    history.pushState(null, "", url)
  })
  model.on("shared", () => {
    if (!model.shared) return
    history.replaceState(null, "", model.shared)
    navigator.clipboard?.writeText(model.shared).catch(() => {})
  })
  // An old link is removed from the address bar, because a reload would open it in place of the newer, kept state.
  model.on("outdated", () => history.replaceState(null, "", addressWithoutLink()))
  model.on("kept", () => { if (model.kept) keep("quarterwave", model.kept) })
  model.on("settings", () => keep("quarterwave settings", JSON.stringify({...settings, ...model.settings})))
  model.on("msg:custom", updateHistory)
  addEventListener("popstate", () => { model.page = requestedPage() })
  addEventListener("hashchange", () => reportArrival(""))
  const page = model.document, reportFirstArrival = () => reportArrival(location.search)
  page.is_idle ? reportFirstArrival() : page.idle.connect(reportFirstArrival)
}
