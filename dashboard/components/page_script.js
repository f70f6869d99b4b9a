// This is the browser's half of page_script.py. It also switches the presenting mode, and saves plots as pictures.
// panel_fixes/views.js stands in front of it, and defines `shared`, `INK`, `takeOverPainting` and `layOutOncePerPatch`.
const FONT = "Helvetica, Arial, sans-serif"

const views = () => [...Bokeh.index.all_views()]
const isPlot = (view) => view.model.type === "Figure"

function present(on) {
  takeOverPainting()
  shared.presenting = on
  const style = document.documentElement.style
  style.setProperty("--type", on ? 1.3 : 1)
  style.setProperty("--intro", on ? "none" : "block")
  style.fontSize = on ? "125%" : ""
  for (const plot of views().filter(isPlot)) {
    plot.invalidate_layout()
    plot.request_repaint()
  }
  const url = new URL(location.href)
  on ? url.searchParams.set("present", "1") : url.searchParams.delete("present")
  history.replaceState(null, "", url)
}

function download(name, blob) {
  const link = Object.assign(document.createElement("a"), {href: URL.createObjectURL(blob), download: name})
  link.click()
  setTimeout(() => URL.revokeObjectURL(link.href), 60000)
}

function svgElement(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag)
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value)
  made.append(...children)
  return made
}

// Returns a card's plot in dark ink on white, with its title, its legend and its notes. `head` is the view of its title.
function cardAsSvg(head) {
  const parts = [...head.parent.views.all_views()], plot = parts.find(isPlot)
  takeOverPainting()
  let drawing
  shared.onPaper = true
  try { drawing = plot.export("svg", false).ctx.get_svg() } finally { shared.onPaper = false }
  plot.request_repaint()

  const width = Math.ceil(plot.bbox.width) + 20, size = shared.presenting ? 17 : 13, pieces = []
  const ruler = document.createElement("canvas").getContext("2d")
  let x = 10, y = 10 + size
  const newLine = () => { if (x > 10) [x, y] = [10, y + 1.5 * size] }
  const write = (text, {weight = "normal", mark = null} = {}) => {
    ruler.font = `${weight} ${size}px ${FONT}`
    const textWidth = (words) => ruler.measureText(words).width
    if (x + (mark ? 27 : 0) + textWidth(text) > width - 10) newLine()
    if (mark) {
      const place = {x, y: y - 6 - 0.35 * size, width: 22, height: 12, viewBox: mark.getAttribute("viewBox") ?? "0 0 22 10"}
      pieces.push(svgElement("svg", place, ...mark.cloneNode(true).childNodes))
      x += 27
    }
    const rows = [""]
    for (const word of text.split(/\s+/)) {
      if (rows.at(-1) && x + textWidth(rows.at(-1) + word) > width - 10) rows.push("")
      rows[rows.length - 1] += word + " "
    }
    rows.forEach((row, at) => {
      if (at) y += 1.3 * size
      pieces.push(svgElement("text", {x, y, "font-size": size, "font-weight": weight, "font-family": FONT, fill: INK}, row.trim()))
    })
    x += textWidth(rows.at(-1)) + 12
  }
  write(head.shadow_el.querySelector("h2").textContent, {weight: "bold"})
  newLine()
  for (const key of head.shadow_el.querySelectorAll(".key")) write(key.textContent, {mark: key.querySelector("svg")})
  newLine()
  pieces.push(svgElement("g", {transform: `translate(10 ${y - size})`}, ...drawing.childNodes))
  y += plot.bbox.height + 4
  const notes = parts.filter((part) => part.model.visible).flatMap((part) => [...part.shadow_el?.querySelectorAll(".note, .source") ?? []])
  const outdatedNote = head.parent.el.matches(".waiting, .outdated") || getComputedStyle(head.el).opacity < 1 ? ["For earlier settings."] : []
  for (const note of [...outdatedNote, ...notes.map((each) => each.textContent)].filter(Boolean)) {
    write(note)
    newLine()
  }
  const height = Math.ceil(y - size + 6), paper = svgElement("rect", {width, height, fill: "#fff"})
  const whole = svgElement("svg", {width, height, viewBox: `0 0 ${width} ${height}`, color: INK}, paper, ...pieces)
  return new XMLSerializer().serializeToString(whole)
}

async function savePlot(button) {
  const svg = cardAsSvg(views().find((view) => view.el === button.getRootNode().host)), name = button.dataset.picture
  if (name.endsWith(".svg")) return download(name, new Blob([svg], {type: "image/svg+xml"}))
  const image = Object.assign(new Image(), {src: `data:image/svg+xml,${encodeURIComponent(svg)}`})
  await image.decode()
  const canvas = Object.assign(document.createElement("canvas"), {width: 3 * image.width, height: 3 * image.height})
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height)
  canvas.toBlob((blob) => download(name, blob))
}

// The answer to a step's button replaces that button, so the keyboard's focus is moved to the new one.
function keepFocus(button) {
  const pane = button.getRootNode(), watch = new MutationObserver(() => {
    watch.disconnect()
    ;[...pane.querySelectorAll("button")].find((each) => each.value === button.value)?.focus({preventScroll: true})
  })
  watch.observe(pane, {childList: true, subtree: true})
}

// Returns the token of a `BrowserAction` from a CSS class of the event's widget, such as "download-1f3a".
function tokenIn(event, prefix) {
  const classes = event.composedPath().flatMap((el) => [...el.classList ?? []])
  return classes.find((name) => name.startsWith(prefix))?.slice(prefix.length)
}

// Returns "undo", "redo" or "". Within a text box these keys are left to the browser, which undoes typed letters.
function historyKey(event) {
  const isText = "textarea, input:not(.ready, [type=range], [type=checkbox], [type=radio], [readonly])"
  if (!(event.ctrlKey || event.metaKey) || event.altKey || event.composedPath()[0].matches?.(isText)) return ""
  const letter = String.fromCharCode(event.keyCode)  // It is a Latin one on a Cyrillic or Greek keyboard too.
  return {Z: event.shiftKey ? "redo" : "undo", Y: "redo"}[letter] ?? ""
}

export function render({model, view}) {
  layOutOncePerPatch(view.model.document)
  // Typed text reaches the server when its box loses the focus, which a tap on a button does not always take from it.
  const afterTyping = (action) => {
    let focused = document.activeElement
    while (focused?.shadowRoot?.activeElement) focused = focused.shadowRoot.activeElement
    if (focused?.matches("input, textarea")) focused.blur()
    setTimeout(action)
  }
  // The server may redraw a card's head while its button is held down, and the browser then reports no click.
  let held = null
  const pointerdown = (event) => { held = event.composedPath()[0] }
  const pointerup = (event) => {
    const button = event.composedPath()[0]
    if (button.matches?.(".save button") && !held?.isConnected && held?.outerHTML === button.outerHTML) button.click()
  }
  const click = (event) => {
    const button = event.composedPath()[0]
    const file = button.matches?.(".save button") ? button.dataset.action : tokenIn(event, "download-")
    if (file) return afterTyping(() => model.send_msg({action: file}))
    if (button.dataset?.picture) savePlot(button)
    if (!button.dataset?.action) return
    if (button.value) keepFocus(button)
    model.send_msg({action: button.dataset.action, value: button.value})
  }
  const keydown = (event) => {
    const sign = {ArrowUp: "+", ArrowDown: "-"}[event.key], path = event.composedPath()
    const box = sign && tokenIn(event, "stepped-")
    if (!box) return
    event.preventDefault()
    model.send_msg({action: box, value: sign + path[0].value})
  }
  const listeners = Object.entries({click, keydown, pointerdown, pointerup}), root = view.root.el
  for (const [name, listener] of listeners) root.addEventListener(name, listener, true)
  model.on("remove", () => { for (const [name, listener] of listeners) root.removeEventListener(name, listener, true) })
  // A served page has the whole tab. In a notebook, the keys are the page's only while the focus is in it.
  const keyboard = model.has_present_switch ? window : root
  const onHistoryKey = (event) => {
    const history = historyKey(event)
    if (!history) return
    event.preventDefault()
    model.send_msg({history})
  }
  keyboard.addEventListener("keydown", onHistoryKey, true)
  model.on("remove", () => keyboard.removeEventListener("keydown", onHistoryKey, true))
  model.on("msg:custom", ({name, text, base64}) => {
    const content = text ?? Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0))
    download(name, new Blob([content], {type: "application/octet-stream"}))
  })
  if (!model.has_present_switch) return

  const toggle = Object.assign(document.createElement("button"), {type: "button", role: "switch", ariaChecked: "false"})
  Object.assign(toggle, {textContent: "Present", title: "Large type and thick lines"})
  const set = (on) => { toggle.ariaChecked = String(on); present(on) }
  toggle.onclick = () => set(!shared.presenting)
  if (new URLSearchParams(location.search).get("present") === "1") set(true)
  return toggle
}
