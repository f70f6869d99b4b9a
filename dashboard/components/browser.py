"""What only the browser knows: its address bar, its clipboard, and what it has kept for this tab."""

import param
from panel.custom import JSComponent


class Browser(JSComponent):
    """An unseen component. The server sets `page`; the browser sets it too, on Back and Forward."""

    page = param.String()
    arrived = param.Dict(doc="From the browser: the address, the code after #s=, and the kept workbench.")
    shared = param.String(doc="A link to put in the address bar and, where allowed, on the clipboard.")
    kept = param.String(doc="The workbench, to outlast a reload.")
    full = param.Boolean(doc="From the browser: it could not keep that.")

    _esm = """
    export function render({model}) {
      const asked = () => new URLSearchParams(location.search).get("page") || "mirror"
      const greet = (first) => {
        let kept = ""
        try { kept = first && sessionStorage.getItem("quarterwave") || "" } catch {}
        const code = location.hash.startsWith("#s=") ? location.hash.slice(3, 1.1e7) : ""
        model.arrived = {address: location.origin + location.pathname, code, kept, at: Date.now()}
      }
      model.on("page", () => {
        if (asked() === model.page) return
        const url = new URL(location.href)
        url.searchParams.set("page", model.page)
        url.hash = ""
        history.pushState(null, "", url)
      })
      model.on("shared", () => {
        if (!model.shared) return
        history.replaceState(null, "", model.shared)
        navigator.clipboard?.writeText(model.shared).catch(() => {})
      })
      model.on("kept", () => {
        try { sessionStorage.setItem("quarterwave", model.kept); model.full = false } catch { model.full = true }
        // A link left in the address bar would win over this on a reload.
        if (asked() === "workbench") history.replaceState(null, "", location.pathname + location.search)
      })
      addEventListener("popstate", () => { model.page = asked() })
      addEventListener("hashchange", () => greet(false))
      const page = model.document
      page.is_idle ? greet(true) : page.idle.connect(() => greet(true))
    }
    """


class PasteCatcher(JSComponent):
    """Reports several cells pasted onto the table that has the class `target`, which could only take one."""

    target = param.String()
    pasted = param.Dict()

    _esm = """
    export function render({model}) {
      let within = false
      const follow = (event) => { within = event.composedPath().some((el) => el.classList?.contains(model.target)) }
      const paste = (event) => {
        const text = event.clipboardData.getData("text")
        if (!within || !/[\\t\\n]/.test(text.trim())) return
        event.preventDefault()
        event.composedPath()[0].blur?.()
        model.pasted = {text: text.slice(0, 1e6), at: Date.now()}
      }
      const listeners = Object.entries({pointerdown: follow, focusin: follow, paste})
      for (const [name, listener] of listeners) addEventListener(name, listener, true)
      model.on("remove", () => { for (const [name, listener] of listeners) removeEventListener(name, listener, true) })
    }
    """
