"""What only the browser knows: its address bar, its clipboard, and what it has kept for this tab."""

import param
from panel.custom import JSComponent


class Browser(JSComponent):
    """An unseen component. The server sets `page`; the browser sets it too, on Back and Forward."""

    page = param.String()
    arrived = param.Dict(doc="From the browser: the address, the code after #s=, and what it has kept of each page.")
    shared = param.String(doc="A link to put in the address bar and, where allowed, on the clipboard.")
    outdated = param.Integer(doc="Goes up when a link in the address bar no longer describes the page.")
    kept = param.String(doc="The workbench, to outlast a reload. It can be large, so it travels alone.")
    settings = param.Dict(default={}, doc="The same for the other pages, by their keys.")
    full = param.Boolean(doc="From the browser: it could not keep that.")

    _esm = """
    export function render({model}) {
      const asked = () => new URLSearchParams(location.search).get("page") || "mirror"
      const read = (name) => { try { return sessionStorage.getItem(name) || "" } catch { return "" } }
      const write = (name, text) => { try { sessionStorage.setItem(name, text); return true } catch { return false } }
      let settings = {}
      try { settings = {...JSON.parse(read("quarterwave settings"))} } catch {}
      const greet = (first) => {
        const kept = first ? {...settings, workbench: read("quarterwave")} : {}
        const code = location.hash.startsWith("#s=") ? location.hash.slice(3, 1.1e7) : ""
        const outage = read("quarterwave outage")
        write("quarterwave outage", "")
        model.arrived = {address: location.origin + location.pathname, code, kept, outage, at: Date.now()}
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
      // A link left in the address bar would win over what is kept, on a reload.
      model.on("outdated", () => history.replaceState(null, "", location.pathname + location.search))
      model.on("kept", () => { if (model.kept) model.full = !write("quarterwave", model.kept) })
      model.on("settings", () => write("quarterwave settings", JSON.stringify({...settings, ...model.settings})))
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
