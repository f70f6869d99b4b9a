"""In Chromium: from a key press to the repainted spectrum, and from a released slider to the whole table."""

import statistics

from tests.browser.tab import Tab
from tests.serving import chromium, served

# Resolves at the first paint of the plot after its data changed.
_REPAINT = """() => {
  const view = [...Bokeh.index.all_views()].find((v) => v.model.name === "Spectrum" && v.model.renderers)
  const numbers = () => view.model.renderers.map((r) => Object.values(r.data_source.data).map((c) => c.join())).join()
  const before = numbers()
  window.timed = new Promise((resolve, reject) => {
    setTimeout(reject, 10000)
    let began
    addEventListener("keydown", () => { began = performance.now() }, {once: true, capture: true})
    const painted = () => {
      const now = performance.now()
      if (numbers() === before) return
      view.repainted.disconnect(painted)
      resolve(now - began)
    }
    view.repainted.connect(painted)
  })
}"""
_TABLE = """() => {
  const models = Bokeh.documents[0].roots().flatMap((root) => [...root.references()])
  const line = models.find((m) => m.text?.includes?.("runs are done"))
  window.timed = new Promise((resolve, reject) => {
    setTimeout(reject, 10000)
    let began
    addEventListener("keydown", () => { began = performance.now() }, {once: true, capture: true})
    line.properties.text.change.connect(() => {
      if (line.text.includes("runs are done")) requestAnimationFrame(() => resolve(performance.now() - began))
    })
  })
}"""


def median_ms(page, slider, probe, presses, keys=("ArrowRight", "ArrowLeft")):
    times = []
    slider.focus()
    for turn in range(presses + 2):
        page.wait_for_timeout(900)
        page.evaluate(probe)
        page.keyboard.press(keys[turn % len(keys)])
        times.append(page.evaluate("window.timed"))
    return statistics.median(times[2:])


def main():
    with chromium() as browser, served("tests/benchmarks/bare_page.py") as bare, served() as server:
        tab = Tab(browser)
        tab.page.goto(bare.url)
        tab.page.wait_for_function("window.Bokeh?.documents[0]?.is_idle")
        least = median_ms(tab.page, tab.page.get_by_role("slider").first, _REPAINT, 20)
        print(f"A bare Panel page: {least:.0f} ms from key press to repaint")
        sliders = {"recurrent": "Layers added", "kard": "R wanted", "graded": "Thickness"}
        for key in ("mirror", "cutoff", "graded", "oblique", "recurrent", "kard", "workbench"):
            tab.open(f"{server.url}?page={key}")
            if key == "recurrent":
                tab.slide("Layers added", "ArrowLeft")
            ours = median_ms(tab.page, tab.slider(sliders.get(key, "Angle")), _REPAINT, 12)
            print(f"{key}: {ours / least:.2f}× the bare page ({ours:.0f} ms)", flush=True)
        tab.open(f"{server.url}?page=compare").sees("runs are done")
        seconds = median_ms(tab.page, tab.slider("Angle"), _TABLE, 8, ["ArrowRight"]) / 1000  # no race twice
        print(f"compare: the opening race is back {seconds:.2f} s after the release")


if __name__ == "__main__":
    main()
