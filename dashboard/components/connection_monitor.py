"""Telling the visitor that the server has gone, and coming back when it does."""

import param
from panel.custom import JSComponent


class ConnectionMonitor(JSComponent):
    """An unseen component. While the connection is down the page takes no edits, as none could arrive.

    It comes back by a reload, which takes up what `Browser` has kept: a restarted server has no session to rejoin.
    A connection can also die without closing, so the server is asked for a receipt after each action.
    """

    sent = param.Integer(doc="From the browser: how many actions the visitor has made.")
    received = param.Integer(doc="The receipt for them.")
    at_risk = param.Boolean(doc="Whether a reload would lose work, and so is left to the visitor.")

    @param.depends("sent", watch=True)
    def _confirm(self) -> None:
        self.received = self.sent

    _esm = """
    const SETTLE_MS = 300, PATIENCE_MS = 3000, RETRY_MS = 1000
    const LOOK = `position: fixed; inset: 72px 0 auto; margin: 0 auto; z-index: 9999; max-width: min(560px, 80vw);
      padding: 14px 18px; border: 2px solid #D55E00; border-radius: 8px; outline: none; background: #fff4e5;
      color: #3b2300; font: 15px/1.45 system-ui, sans-serif; white-space: pre-line; overflow-wrap: anywhere;
      box-shadow: 0 4px 24px #0006; max-height: 70vh; overflow: auto`

    export function render({model}) {
      const box = (tag, role) => {
        const element = document.createElement(tag)
        element.style.cssText = LOOK
        element.setAttribute("role", role)
        return element
      }
      const slow = box("div", "status"), gone = box("dialog", "alertdialog")
      slow.textContent = "The server is not answering. What is shown may not follow your last changes yet."
      slow.style.pointerEvents = "none"
      const typed = new Map()  // for each box, its text and the action that entered it
      let actions = 0, lost = false, acting = null, settling, waiting

      const ask = () => {
        const during = acting
        acting = null  // the question is no edit
        model.sent = actions
        acting = during
        if (model.received < actions) waiting ??= setTimeout(() => document.body.append(slow), PATIENCE_MS)
      }
      const act = (event) => {
        if (lost) return
        actions += 1
        clearTimeout(settling)
        settling = setTimeout(ask, SETTLE_MS)  // for an action that sends nothing at once
        // Keys that are held, or come faster than their answers, are a drag, whose moves the server gathers.
        if (acting || event.repeat || (/^(Arrow|Page)/.test(event.key) && model.received < model.sent)) return
        acting = []
        setTimeout(() => { acting = null })
      }
      // The question travels right behind what the action sends, so an edit that arrived never lacks its receipt.
      // It also tells the server that the action is complete, which then waits for no further move of a slider.
      model.document.on_change((event) => {
        if (!acting || !event.sync || lost) return
        actions += 1
        for (const entry of acting) entry.action = actions
        queueMicrotask(ask)
      })
      model.on("received", () => {
        clearTimeout(waiting)
        waiting = model.received < model.sent ? setTimeout(() => document.body.append(slow), PATIENCE_MS) : null
        slow.remove()
        for (const [input, entry] of typed) if (entry.action <= model.received) typed.delete(input)
      })
      const enter = (event) => {
        const entry = typed.get(event.composedPath()[0])
        if (entry?.action === Infinity && !lost) {
          act(event)
          entry.action = actions
          acting?.push(entry)
        }
      }
      const listeners = {
        input(event) {
          const input = event.composedPath()[0]
          if (!input.matches?.("textarea, input:is([type=text], [type=number], :not([type]))")) return
          const name = input.labels?.[0]?.textContent || input.ariaLabel
          typed.set(input, {text: `${name || "A box"}: ${input.value}`, action: Infinity})
          input.getRootNode().addEventListener("blur", enter, true)  // a step from cell to cell never leaves its table
        },
        keydown(event) {
          if (["Enter", "Escape", "Tab"].includes(event.key)) enter(event)
          if (/^(Enter|Arrow|Page|Home|End| )/.test(event.key)) act(event)
        },
        blur: enter,
        pointerup: act,
        paste: act,
      }
      for (const [name, listener] of Object.entries(listeners)) addEventListener(name, listener, true)

      const answers = async () => {
        try {  // HEAD starts no session; the server refuses it with 405, and a proxy with no server says otherwise
          const options = {method: "HEAD", cache: "no-store", redirect: "manual", signal: AbortSignal.timeout(5000)}
          const {ok, status, type} = await fetch(location.pathname, options)
          return ok || type === "opaqueredirect" || [401, 403, 405].includes(status)
        } catch { return false }
      }
      model.document.on_event("connection_lost", async () => {
        if (lost) return
        lost = true
        clearTimeout(settling)
        clearTimeout(waiting)
        slow.remove()
        // A box that was removed while it had the focus reports no end of typing.
        const open = [...typed].filter(([input, entry]) => input.isConnected || entry.action < Infinity)
        const texts = open.map(([, entry]) => entry.text).join("; ")
        const doubt = texts ? ` Typed, but perhaps not received: ${texts}`
          : actions > model.received ? " Your last change may not have been received: check it." : ""
        let kept = !model.at_risk
        try {
          const back = "The server is back, and your work is restored."
          sessionStorage.setItem("quarterwave outage", (kept ? back : "The server is back.") + doubt)
        } catch { kept = false }
        gone.textContent = "The connection to the server is lost.\\n" + (kept
          ? "Your work is kept in this tab, so leave it open. The page waits, and will come back by itself."
          : "This browser could not keep your latest work. Note what you need from the screen, then reload.") + doubt
        document.body.append(gone)
        if (!kept) return gone.show()
        gone.addEventListener("close", () => gone.showModal())
        gone.showModal()
        do await new Promise((resume) => setTimeout(resume, RETRY_MS))
        while (!await answers())
        location.reload()
      })
    }
    """
