"""What only the browser knows: its address bar, and what it has kept for this tab."""

import param
from panel.custom import JSComponent


class Browser(JSComponent):
    """An unseen component. The server sets `page`; the browser sets it too, on Back and Forward."""

    page = param.String()

    _esm = """
    export function render({model}) {
      const asked = () => new URLSearchParams(location.search).get("page") || "mirror"
      model.on("page", () => {
        if (asked() === model.page) return
        const url = new URL(location.href)
        url.searchParams.set("page", model.page)
        url.hash = ""
        history.pushState(null, "", url)
      })
      addEventListener("popstate", () => { model.page = asked() })
    }
    """
