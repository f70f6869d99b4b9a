// The race's player. It fills the landscape's sources without telling the server, which hears only of the step.

const ICONS = {
  play: "M3 1l10 6l-10 6z",
  pause: "M2 1h4v12h-4zM8 1h4v12h-4z",
  first: "M2 2h2v10h-2zM12 2v10l-7-5z",
  back: "M9 1l1.5 1.5l-4.5 4.5l4.5 4.5l-1.5 1.5l-6-6z",
  on: "M5 1l-1.5 1.5l4.5 4.5l-4.5 4.5l1.5 1.5l6-6z",
}
const SHAPES = {
  simplex: {line: "solid", fill: 0.25, dots: 6, key: "△ simplex"},
  probes: {dots: 9, hollow: true, key: "○ probes"},
  axes: {line: "solid", arrow: true, key: "→ axes"},
  gradient: {line: "dotted", arrow: true, hollow: true, key: "┈▷ steepest way down"},
  direction: {line: "solid", arrow: true, key: "─▶ direction taken"},
  ellipse: {line: "solid", fill: 0.15, key: "shaded: its model of a contour"},
  population: {dots: 5, key: "● population"},
}
const TELL_MS = 150
const MOST_MARKS = 40  // along one path
const icon = (name) => `<svg viewBox="0 0 14 14"><path d="${ICONS[name]}"/></svg>`
const button = (name, label) => `<button class="${name}" aria-label="${label}" title="${label}">${icon(name)}</button>`

export function render({model}) {
  const el = document.createElement("div")
  el.innerHTML = `<div class="bar">${button("play", "Play")}${button("first", "To the start")}
    ${button("back", "Step back")}${button("on", "Step on")}
    <input type="range" min="0" aria-label="Iteration"><output></output></div><p></p>`
  const [play, first, back, on, slider, counter, words] = el.querySelectorAll("button, input, output, p")
  const find = (id) => model.document?.get_model_by_id(id)
  const end = () => model.script.end ?? 0
  let time = 0, playing = false, frame = 0, hovered = null, told = null, telling = 0, said = "", onPaper = false

  function fill(id, rows) {
    const source = find(id)
    if (!source) return
    const data = Object.fromEntries(Object.keys(source.data).map((name) => [name, rows.map((row) => row[name])]))
    source.setv({data}, {sync: false, check_eq: false})
  }

  function drawPaths() {
    const lines = [], marks = [], whole = Math.floor(time), front = hovered ?? model.watched.method
    const runs = [...model.script.runs ?? []].sort((a, b) => (a.method === front) - (b.method === front))
    for (const run of runs) {
      const [xs, ys] = [run.x, run.y].map((all) => {
        const between = all[whole] + (time - whole) * (all[whole + 1] - all[whole])
        return whole + 1 < all.length ? [...all.slice(0, whole + 1), between] : all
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
    const color = onPaper ? "#222" : getComputedStyle(el).color || "#888"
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

  function draw() {
    const step = Math.ceil(time), watched = model.watched, over = step >= watched.iterations
    const [sentence, strokes] = watched.thoughts?.[step] ?? ["", []]
    drawPaths()
    drawThought(step < end() ? strokes : [])
    slider.max = end()
    slider.value = step
    counter.textContent = `Iteration ${step} of ${end()}`
    const keys = step < end() ? [...new Set(strokes.map(([kind]) => SHAPES[kind]?.key ?? kind))] : []
    const text = [step < end() ? sentence : "", over ? watched.ending : ""].join(" ")
    const hint = step < end() ? keys.join(" · ") : "Press play, or step, to see what it was thinking."
    if (watched.badge && said !== (said = watched.badge + text + hint)) {
      words.innerHTML = `<b>${watched.badge}.</b> <span></span> <small></small>`
      words.children[1].textContent = text
      words.children[2].textContent = hint
    }
  }

  function tell() {
    telling ||= setTimeout(() => {
      telling = 0
      if (told !== (told = Math.ceil(time))) model.send_msg(told)
    }, TELL_MS)
  }

  function setPlaying(wanted) {
    cancelAnimationFrame(frame)
    playing = wanted
    play.innerHTML = icon(playing ? "pause" : "play")
    play.ariaLabel = play.title = playing ? "Pause" : "Play"
    let before = null
    const advance = (now) => {
      // The first steps are the telling ones, so the pace begins at one a second and then grows.
      time = Math.min(time + Math.min(now - (before ?? now), 200) / 1000 * (1 + Math.max(time - 5, 0) * 0.3), end())
      before = now
      draw()
      tell()
      time < end() ? frame = requestAnimationFrame(advance) : setPlaying(false)
    }
    if (playing) frame = requestAnimationFrame(advance)
  }

  function go(step) {
    setPlaying(false)
    time = Math.min(Math.max(step, 0), end())
    draw()
    tell()
  }

  const followed = new Set()
  function lightLines() {
    for (const source of (model.stage.lit ?? []).map(find).filter(Boolean)) {
      const data = source.data, method = hovered
      if (!followed.has(source)) source.properties.data.change.connect(lightLines)  // the server's lines come unlit
      followed.add(source)
      data.alpha = data.method.map((each, at) => !method ? data.rest_alpha[at] : each === method ? 1 : 0.12)
      if (data.width) data.width = data.method.map((each, at) => each === method ? 4 : data.rest_width[at])
      source.change.emit()
    }
  }

  function light(method) {
    if (method === hovered) return
    hovered = method
    drawPaths()
    lightLines()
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
      if (name || byPointer) light(name?.dataset.method ?? null)
      byPointer = Boolean(name)
    },
    // A saved picture is on white, and any other click may have changed the theme.
    pointerdown(event) {
      onPaper = Boolean(event.composedPath()[0].dataset?.picture)
      if (onPaper) draw()
    },
    click() {
      if (time < end()) setTimeout(() => { onPaper = false; draw() }, 400)
    },
    "quarterwave-hover"({detail}) {
      if (!byPointer && [model.stage.paths, ...model.stage.lit].includes(detail.source)) light(detail.method)
    },
  }
  for (const [name, listener] of Object.entries(listeners)) addEventListener(name, listener)
  model.on("remove", () => {
    for (const [name, listener] of Object.entries(listeners)) removeEventListener(name, listener)
    for (const source of followed) source.properties.data.change.disconnect(lightLines)
    cancelAnimationFrame(frame)
    clearTimeout(telling)
  })

  play.onclick = () => {
    if (playing) return go(Math.ceil(time))
    if (time >= end()) time = 0
    setPlaying(true)
  }
  first.onclick = () => go(0)
  back.onclick = () => go(Math.ceil(time) - 1)
  on.onclick = () => go(time >= end() ? 0 : Math.floor(time) + 1)
  slider.oninput = () => go(Number(slider.value))
  // The step is told back, as one of ours may have crossed the server's on the wire.
  const cued = () => { told = null; go(model.cue.step ?? 0) }
  model.on("cue", cued)
  model.on("script", cued)
  model.on("watched", draw)
  const begin = () => find(model.stage.paths) ? cued() : frame = requestAnimationFrame(begin)
  begin()
  return el
}
