// See views.py. The cells of a notebook share one Bokeh. So each method is replaced once, and the replacement does what
// it did before in every view that is not part of our pages (tests/browser/test_jupyterlab.py).
const TYPE = 1.4, LINES = 1.8, INK = "#222"
const look = (window.quarterwaveLook ??= {presenting: false, onPaper: false, patched: new Set(), plotAreas: new WeakSet()})

const isOurs = (view) => view != null && (view.model.tags.includes(OWN_TAG) || isOurs(view.parent))
const viewOf = (name) => Bokeh.Models[name].prototype.default_view

// `method` gets the usual method and the arguments, in those objects to which it `applies`.
function replace(type, name, method, applies = isOurs) {
  const key = `${type.__name__}.${name}`, usual = type.prototype[name]
  if (look.patched.has(key)) return
  look.patched.add(key)
  type.prototype[name] = function (...values) {
    return applies(this) ? method.call(this, usual.bind(this), ...values) : usual.apply(this, values)
  }
}

// `change` gets the result of the usual method and the arguments.
function wrap(type, name, change, applies = isOurs) {
  replace(type, name, function (usual, ...values) { return change.call(this, usual(...values), ...values) }, applies)
}

// Each card that is greyed would lay the whole page out, and one patch may mark ten (tests/browser/test_every_page.py).
function layOutOncePerPatch(page) {
  replace(Bokeh.require("models/layouts/layout_dom").LayoutDOMView, "invalidate_layout", function (usual) {
    const {owedLayouts} = look
    owedLayouts && (this.is_layout_root || this.parent.is_layout_root) ? owedLayouts.set(this, usual) : usual()
  })
  page.apply_json_patch = onceViewsAreShown(page, (...patch) => {
    const layouts = (look.owedLayouts = new Map())
    try { Object.getPrototypeOf(page).apply_json_patch.apply(page, patch) } finally { look.owedLayouts = null }
    for (const [view, layOut] of layouts) if (!view.is_destroyed) layOut()
  })
}

// Views are built one by one, and drawn only when the last is there. A change in between would reach views that are
// not drawn, or start a second build of them. The function that is returned holds such a change back.
function onceViewsAreShown(page, apply) {
  const lineOf = (each) => (each.quarterwaveLine ??= {building: 0, patches: []})
  const whenIdle = (action) => window.requestIdleCallback?.(action, {timeout: 500}) ?? setTimeout(action)
  const resume = (line) => line.patches.length && setTimeout(() => {
    if (line.building) return
    try { line.patches.shift()?.() } finally { resume(line) }
  })
  replace(Bokeh.require("models/layouts/layout_dom").LayoutDOMView, "build_child_views", async function (usual) {
    const line = lineOf(this.model.document ?? {})
    line.building += 1
    try { return await usual() } finally { whenIdle(() => --line.building === 0 && resume(line)) }
  })
  return (...patch) => {
    const line = lineOf(page)
    line.building || line.patches.length ? line.patches.push(() => apply(...patch)) : apply(...patch)
  }
}

// While views are being built, a resize anywhere measures them all, and a plot that has no layout yet raises an error
// (tests/browser/test_legible.py, and test_half_built_views.py).
function measureOnlyWhatIsLaidOut() {
  for (const name of ["_measure_layout", "_after_layout"]) {
    replace(viewOf("Plot"), name, function (usual) { if (this.layout != null) usual() })
  }
}

// A widget writes each value back to its model after drawing it, even if the server has set the next one by then, and
// the server takes the older one for the user's choice (tests/browser/test_teaching_pages.py, with a throttled CPU).
function neverWriteBackOldValues() {
  const WATCHED = ["value", "value_throttled", "value_input", "disabled"]
  const forget = () => { look.replaced = new WeakMap() }  // After the user acts, an old value may be a true choice.
  forget()
  for (const name of ["pointerdown", "keydown", "input"]) addEventListener(name, forget, true)
  function setUnlessOld(changes, options) {
    for (const name of WATCHED) {
      if (!(name in changes)) continue
      const replaced = look.replaced.get(this) ?? {}
      if (options?.sync === false) {
        look.replaced.set(this, {...replaced, [name]: [...replaced[name] ?? [], this[name]]})
      } else if (changes[name] !== this[name] && replaced[name]?.includes(changes[name])) {
        return
      } else {
        delete replaced[name]
      }
    }
    return Object.getPrototypeOf(this).setv.call(this, changes, options)
  }
  wrap(viewOf("panel.models.esm.ReactiveESM"), "initialize", function () { this.model.data.setv = setUnlessOld })
}

// Tabulator builds itself on a timer, at first and after each change of its configuration. Panel passes changes on
// regardless: new columns then raise an error, and new rows are lost (tests/browser/test_half_built_views.py).
function changeOnlyBuiltTables() {
  const Table = viewOf("panel.models.tabulator.DataTabulator")
  const built = (view) => view.tabulator?.initialized && !view._building
  replace(Table, "connect", function (usual, signal, slot) {
    const gates = (this.gates ??= new Map()), owed = (this.owed ??= new Map())
    const gate = (...news) => built(this) ? slot.apply(this, news) : void owed.set(slot, news)
    if (!gates.has(slot)) gates.set(slot, gate)
    return usual(signal, gates.get(slot))
  })
  replace(Table, "disconnect", function (usual, signal, slot) { return usual(signal, this.gates?.get(slot) ?? slot) })
  replace(Table, "tableBuilt", function (usual) {
    if (this.is_destroyed || !this.tabulator?.initialized) return  // the word comes from a table that was replaced
    usual()
    for (const [slot, news] of this.owed ?? []) {
      if (!built(this)) return
      this.owed.delete(slot)
      slot.apply(this, news)
    }
    this.setSelection()  // Panel marks it just before it is ready to, and then never
  })
}

// With new rows Panel scrolls to the selected one, and a frame later back to where the old rows stood
// (tests/browser/test_legible.py).
function keepTheSelectedRowInView() {
  const showSelected = (table) => {
    const [row] = table?.initialized && !table.destroyed ? table.getSelectedRows() : []
    if (row) table.scrollToRow(row, "center", false).catch(() => {})
  }
  wrap(viewOf("panel.models.tabulator.DataTabulator"), "postUpdate", function () {
    requestAnimationFrame(() => requestAnimationFrame(() => showSelected(this.tabulator)))
  })
}

// The label of a y axis would grow past the top of a low plot.
function roomToGrow(axis, size) {
  const X_AXIS = 70, ruler = (look.ruler ??= document.createElement("canvas").getContext("2d"))
  ruler.font = `${size} ${axis.model.axis_label_text_font}`
  return Math.min(TYPE, (axis.plot_view.model.height - X_AXIS) / ruler.measureText(axis.model.axis_label).width)
}

// Painting is changed here and not in the models, so that nothing travels to the server, and later plots follow too.
// This is the presenting mode, and a plot that is being saved (tests/browser/test_in_the_room.py).
function takeOverPainting() {
  const lines = Bokeh.require("core/visuals/line"), texts = Bokeh.require("core/visuals/text")
  const repaint = (type, name, change) => wrap(type, name, change, () => look.presenting || look.onPaper)
  const larger = (size, by = TYPE) => look.presenting ? size.replace(/[\d.]+(?=px|r?em|pt)/, (n) => (n * by).toFixed(2)) : size
  const thicker = (_, ctx) => { if (look.presenting) ctx.lineWidth *= LINES }
  repaint(lines.LineScalar, "set_value", thicker)
  repaint(lines.LineVector, "set_vectorize", thicker)
  repaint(texts.Text, "get_text_font_size", function (size) {
    const isLabel = look.presenting && this.prefix === "axis_label_"
    const isUpright = isLabel && this.obj.plot_view.model?.left.includes(this.obj.model)  // a colour bar's axis has no plot
    return larger(size, isUpright ? roomToGrow(this.obj, size) : TYPE)
  })
  repaint(texts.TextVector, "values", (values) => ({...values, font_size: larger(values.font_size)}))
  repaint(texts.Text, "get_text_color", (colour) => look.onPaper && colour != null ? INK : colour)
  repaint(lines.Line, "get_line_color", function (colour) {
    return look.onPaper && colour != null && /(Grid|Axis)$/.test(this.obj.model.type) ? "#ddd" : colour
  })
}

neverWriteBackOldValues()
measureOnlyWhatIsLaidOut()
changeOnlyBuiltTables()
keepTheSelectedRowInView()
