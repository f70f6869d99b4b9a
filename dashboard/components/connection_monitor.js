// This is the browser's half of connection_monitor.py, which explains the idea.
const SETTLE_MS = 300  // An action that sends nothing by itself is reported after this time.
const PATIENCE_MS = 3000  // A confirmation is late after this time.
const RETRY_MS = 1000  // A lost server is asked this often whether it is back.
const NOTICE_STYLE = `position: fixed; inset: 72px 0 auto; margin: 0 auto; z-index: 9999; max-width: min(560px, 80vw);
  padding: 14px 18px; border: 2px solid #D55E00; border-radius: 8px; outline: none; background: #fff4e5;
  color: #3b2300; font: 15px/1.45 system-ui, sans-serif; white-space: pre-line; overflow-wrap: anywhere;
  box-shadow: 0 4px 24px #0006; max-height: 70vh; overflow: auto`

export function render({model}) {
  const makeNotice = (tag, role) => {
    const element = document.createElement(tag)
    element.style.cssText = NOTICE_STYLE
    element.setAttribute("role", role)
    return element
  }
  const slowNotice = makeNotice("div", "status"), lostNotice = makeNotice("dialog", "alertdialog")
  slowNotice.textContent = "The server is not answering. What is shown may not follow your last changes yet."
  slowNotice.style.pointerEvents = "none"
  // For each text box, this holds its unconfirmed text, and the number of the action that entered it. That number is
  // Infinity while the user is still typing.
  const unconfirmed = new Map()
  let actionCount = 0, isLost = false, settleTimer, patienceTimer
  let currentAction = null  // While an action is being handled, this lists the texts that it has entered.

  const askForConfirmation = () => {
    const interrupted = currentAction
    currentAction = null  // The request changes a model, but it must not count as an edit.
    model.sent = actionCount
    currentAction = interrupted
    if (model.received < actionCount) patienceTimer ??= setTimeout(() => document.body.append(slowNotice), PATIENCE_MS)
  }
  const countAction = (event) => {
    if (isLost) return
    actionCount += 1
    clearTimeout(settleTimer)
    settleTimer = setTimeout(askForConfirmation, SETTLE_MS)
    // Keys that are held down, or come faster than their answers, are like a drag. The server gathers their moves.
    if (currentAction || event.repeat || (/^(Arrow|Page)/.test(event.key) && model.received < model.sent)) return
    currentAction = []
    setTimeout(() => { currentAction = null })
  }
  // The request travels directly behind what the action sends, so an edit that has arrived is always confirmed.
  // It also tells the server that the action is complete, so the server waits for no further move of a slider.
  model.document.on_change((event) => {
    if (!currentAction || !event.sync || isLost) return
    actionCount += 1
    for (const entry of currentAction) entry.action = actionCount
    queueMicrotask(askForConfirmation)
  })
  model.on("received", () => {
    clearTimeout(patienceTimer)
    patienceTimer = model.received < model.sent ? setTimeout(() => document.body.append(slowNotice), PATIENCE_MS) : null
    slowNotice.remove()
    for (const [input, entry] of unconfirmed) if (entry.action <= model.received) unconfirmed.delete(input)
  })
  const endTyping = (event) => {
    const entry = unconfirmed.get(event.composedPath()[0])
    if (entry?.action === Infinity && !isLost) {
      countAction(event)
      entry.action = actionCount
      currentAction?.push(entry)
    }
  }
  const listeners = {
    input(event) {
      const input = event.composedPath()[0]
      if (!input.matches?.("textarea, input:is([type=text], [type=number], :not([type]))")) return
      const name = input.labels?.[0]?.textContent || input.ariaLabel
      unconfirmed.set(input, {text: `${name || "A box"}: ${input.value}`, action: Infinity})
      // When the focus moves from cell to cell of a table, the event never reaches the window.
      input.getRootNode().addEventListener("blur", endTyping, true)
    },
    keydown(event) {
      if (["Enter", "Escape", "Tab"].includes(event.key)) endTyping(event)
      if (/^(Enter|Arrow|Page|Home|End| )/.test(event.key)) countAction(event)
    },
    blur: endTyping,
    pointerup: countAction,
    paste: countAction,
  }
  for (const [name, listener] of Object.entries(listeners)) addEventListener(name, listener, true)

  // A HEAD request starts no session. Our server refuses it with 405, and a proxy without a server gives another status.
  const isServerBack = async () => {
    try {
      const options = {method: "HEAD", cache: "no-store", redirect: "manual", signal: AbortSignal.timeout(5000)}
      const {ok, status, type} = await fetch(location.pathname, options)
      return ok || type === "opaqueredirect" || [401, 403, 405].includes(status)
    } catch { return false }
  }
  const unconfirmedWarning = () => {
    // A box that was removed while it had the focus never reports the end of typing, so it is left out.
    const entries = [...unconfirmed].filter(([input, entry]) => input.isConnected || entry.action < Infinity)
    const texts = entries.map(([, entry]) => entry.text).join("; ")
    if (texts) return ` Typed, but perhaps not received: ${texts}`
    return actionCount > model.received ? " Your last change may not have been received: check it." : ""
  }
  model.document.on_event("connection_lost", async () => {
    if (isLost) return
    isLost = true
    clearTimeout(settleTimer)
    clearTimeout(patienceTimer)
    slowNotice.remove()
    const warning = unconfirmedWarning()
    let isWorkKept = !model.at_risk
    try {  // The page shows this message after the reload.
      const restored = "The server is back, and your work is restored."
      sessionStorage.setItem("quarterwave outage", (isWorkKept ? restored : "The server is back.") + warning)
    } catch { isWorkKept = false }
    lostNotice.textContent = "The connection to the server is lost.\n" + (isWorkKept
      ? "Your work is kept in this tab, so leave it open. The page waits, and will come back by itself."
      : "This browser could not keep your latest work. Note what you need from the screen, then reload.") + warning
    document.body.append(lostNotice)
    if (!isWorkKept) return lostNotice.show()
    lostNotice.addEventListener("close", () => lostNotice.showModal())
    lostNotice.showModal()
    do await new Promise((resume) => setTimeout(resume, RETRY_MS))
    while (!await isServerBack())
    location.reload()
  })
}
