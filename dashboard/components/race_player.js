// The player of the Compare page. It is appended to player.js, which defines makePlayer. It draws the paths and the
// explanation of each step on the map, by filling Bokeh's data sources in the browser without telling the server.
// model.script has the paths, model.watched the selected run, and model.stage the ids of the data sources.

const SHAPES = {
  simplex: {line: "solid", fill: 0.25, dots: 6, key: "△ simplex"},
  probes: {dots: 9, hollow: true, key: "○ points tried"},
  axes: {line: "solid", arrow: true, key: "→ axes"},
  gradient: {line: "dotted", arrow: true, hollow: true, key: "┈▷ steepest way down"},
  direction: {line: "solid", arrow: true, key: "─▶ direction taken"},
  ellipse: {line: "solid", fill: 0.15, key: "shaded: its model of a contour"},
  population: {dots: 5, key: "● population"},
}
const MOST_MARKS = 40  // Only so many points of each path get a marker.

export function render({model}) {
  // The first steps show the most, so the speed begins at one step a second and then grows.
  const pace = (time) => 1 + Math.max(time - 5, 0) * 0.3
  const stops = () => [...Array(end() + 1).keys()]
  const {el, redraw, startWhen} = makePlayer(model, {stopName: "Step", sliderName: "Iteration", stops, pace, draw})
  const caption = el.appendChild(document.createElement("p"))
  const find = (id) => model.document?.get_model_by_id(id)
  const end = () => model.script.end ?? 0
  let time = 0, hovered = null, shownText = "", isSaving = false

  function fill(id, rows) {
    const source = find(id)
    if (!source) return
    const data = Object.fromEntries(Object.keys(source.data).map((name) => [name, rows.map((row) => row[name])]))
    source.setv({data}, {sync: false, check_eq: false})
  }

  function drawPaths() {
    const lines = [], marks = [], lastStep = Math.floor(time), front = hovered ?? model.watched.method
    const runs = [...model.script.runs ?? []].sort((a, b) => (a.method === front) - (b.method === front))
    for (const run of runs) {
      const [xs, ys] = [run.x, run.y].map((all) => {
        const between = all[lastStep] + (time - lastStep) * (all[lastStep + 1] - all[lastStep])
        return lastStep + 1 < all.length ? [...all.slice(0, lastStep + 1), between] : all
      })
      const lit = run.method === front, alpha = lit ? 1 : hovered ? 0.15 : time < end() ? 0.6 : 0.9
      lines.push({...run, xs, ys, alpha, dash: lit ? "solid" : run.dash, width: lit ? 3.5 : 2})
      for (let at = 1; at < Math.min(xs.length - 1, MOST_MARKS); at++) {
        marks.push({...run, x: xs[at], y: ys[at], alpha, size: lit ? 7 : 5})
      }
      marks.push({...run, x: xs.at(-1), y: ys.at(-1), alpha: hovered ? alpha : 1, size: lit ? 15 : 12})
    }
    fill(model.stage.paths, lines)
    fill(model.stage.marks, marks)
  }

  function drawThought(strokes) {
    const figure = find(model.stage.figure), lines = [], dots = []
    const color = isSaving ? "#222" : getComputedStyle(el).color || "#888"
    if (!figure) return
    const aspect = (figure.x_range.end - figure.x_range.start) / (figure.y_range.end - figure.y_range.start)
    for (const [kind, xs, ys] of strokes) {
      const shape = SHAPES[kind] ?? {dots: 5}, dot = {color, fill: shape.hollow ? 0 : 1, marker: "circle", angle: 0}
      if (shape.line) lines.push({xs, ys, color, dash: shape.line, fill: shape.fill ?? 0})
      if (shape.dots) xs.forEach((x, at) => dots.push({...dot, x, y: ys[at], size: shape.dots}))
      if (shape.arrow && (xs[0] !== xs[1] || ys[0] !== ys[1])) {
        const slope = Math.atan2((ys[1] - ys[0]) * aspect * figure.inner_height, (xs[1] - xs[0]) * figure.inner_width)
        dots.push({...dot, x: xs[1], y: ys[1], marker: "triangle", size: 9, angle: slope - Math.PI / 2})
      }
    }
    fill(model.stage.ink, lines)
    fill(model.stage.dots, dots)
  }

  function draw(now) {
    time = now
    const step = Math.ceil(time), watched = model.watched, hasEnded = step >= watched.iterations
    const [sentence, strokes] = watched.thoughts?.[step] ?? ["", []]
    drawPaths()
    drawThought(step < end() ? strokes : [])
    const keys = step < end() ? [...new Set(strokes.map(([kind]) => SHAPES[kind]?.key ?? kind))] : []
    const text = [step < end() ? sentence : "", hasEnded ? watched.ending : ""].join(" ")
    const hint = step < end() ? keys.join(" · ") : "Press play, or step, to see how it chose each step."
    if (watched.badge && shownText !== watched.badge + text + hint) {
      shownText = watched.badge + text + hint
      caption.innerHTML = `<b>${watched.badge}.</b> <span></span> <small></small>`
      caption.children[1].textContent = text
      caption.children[2].textContent = hint
    }
    return `Iteration ${step} of ${end()}`
  }

  const followed = new Set()
  function highlightLines() {
    for (const source of (model.stage.lit ?? []).map(find).filter(Boolean)) {
      const data = source.data, method = hovered
      if (!followed.has(source)) source.properties.data.change.connect(highlightLines)  // New lines need it again.
      followed.add(source)
      data.alpha = data.method.map((each, at) => !method ? data.rest_alpha[at] : each === method ? 1 : 0.12)
      if (data.width) data.width = data.method.map((each, at) => each === method ? 4 : data.rest_width[at])
      source.change.emit()
    }
  }

  function highlight(method) {
    if (method === hovered) return
    hovered = method
    drawPaths()
    highlightLines()
    for (const table of Bokeh.index.all_views()) {
      if (!table.model.css_classes?.includes(model.stage.table)) continue
      for (const name of table.shadow_el.querySelectorAll("[data-method]")) {
        name.closest(".tabulator-row")?.classList.toggle("lit", name.dataset.method === method)
      }
    }
  }

  let byPointer = false
  const listeners = {
    pointermove(event) {
      const path = event.composedPath()
      const row = path.find((each) => each.classList?.contains("tabulator-row"))
      const name = row?.querySelector("[data-method]") ?? path.find((each) => each.dataset?.method)
      if (name || byPointer) highlight(name?.dataset.method ?? null)
      byPointer = Boolean(name)
    },
    // A saved picture has a white background, so it needs dark lines. Any other click may have changed the theme.
    pointerdown(event) {
      isSaving = Boolean(event.composedPath()[0].dataset?.picture)
      if (isSaving) redraw()
    },
    click() {
      if (time < end()) setTimeout(() => { isSaving = false; redraw() }, 400)
    },
    "quarterwave-hover"({detail}) {
      if (!byPointer && [model.stage.paths, ...model.stage.lit].includes(detail.source)) highlight(detail.method)
    },
  }
  for (const [name, listener] of Object.entries(listeners)) addEventListener(name, listener)
  model.on("remove", () => {
    for (const [name, listener] of Object.entries(listeners)) removeEventListener(name, listener)
    for (const source of followed) source.properties.data.change.disconnect(highlightLines)
  })
  model.on("watched", redraw)
  startWhen(() => find(model.stage.paths))
  return el
}
