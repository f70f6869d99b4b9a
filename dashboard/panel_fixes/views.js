// These fixes replace methods of Bokeh's and Panel's views (see views.py). All cells of a notebook share one Bokeh. So
// each method is replaced only once, and behaves as before outside our own pages (tests/browser/test_jupyterlab.py).
// The presenting mode enlarges the type and the lines of plots by these factors. A saved picture has dark ink.
const TYPE_SCALE = 1.4, LINE_SCALE = 1.8, INK = "#222"
// Each page in a notebook loads this script again, so the state that they share lives on the window.
const shared = (window.quarterwaveLook ??= {presenting: false, onPaper: false, patched: new Set(), plotAreas: new WeakSet()})

const isOurs = (view) => view != null && (view.model.tags.includes(OWN_TAG) || isOurs(view.parent))
const viewOf = (name) => Bokeh.Models[name].prototype.default_view

// Replaces a method of a class, for the objects to which it `applies`. `method` gets the usual method and the arguments.
function replace(type, name, method, applies = isOurs) {
  const key = `${type.__name__}.${name}`, usual = type.prototype[name]
  if (shared.patched.has(key)) return
  shared.patched.add(key)
  type.prototype[name] = function (...values) {
    return applies(this) ? method.call(this, usual.bind(this), ...values) : usual.apply(this, values)
  }
}

// Calls the usual method first. `change` gets its result and the arguments, and returns the new result.
function wrap(type, name, change, applies = isOurs) {
  replace(type, name, function (usual, ...values) { return change.call(this, usual(...values), ...values) }, applies)
}

// A patch is one batch of changes from the server. Greying a card lays the whole page out, and one patch may grey ten
// cards. So layouts are postponed until the end of the patch (tests/browser/test_every_page.py).
function layOutOncePerPatch(page) {
  replace(Bokeh.require("models/layouts/layout_dom").LayoutDOMView, "invalidate_layout", function (usual) {
    const {postponedLayouts} = shared
    postponedLayouts && (this.is_layout_root || this.parent.is_layout_root) ? postponedLayouts.set(this, usual) : usual()
  })
  page.apply_json_patch = onceViewsAreShown(page, (...patch) => {
    const layouts = (shared.postponedLayouts = new Map())
    try { Object.getPrototypeOf(page).apply_json_patch.apply(page, patch) } finally { shared.postponedLayouts = null }
    for (const [view, layOut] of layouts) if (!view.is_destroyed) layOut()
  })
}

// Views are built one by one, and drawn only when the last is there. A change in between would reach views that are
// not drawn, or start a second build of them. The function that is returned holds such a change back.
function onceViewsAreShown(page, apply) {
  const queueOf = (each) => (each.quarterwaveLine ??= {building: 0, patches: []})
  const whenIdle = (action) => window.requestIdleCallback?.(action, {timeout: 500}) ?? setTimeout(action)
  const resume = (line) => line.patches.length && setTimeout(() => {
    if (line.building) return
    try { line.patches.shift()?.() } finally { resume(line) }
  })
  replace(Bokeh.require("models/layouts/layout_dom").LayoutDOMView, "build_child_views", async function (usual) {
    const line = queueOf(this.model.document ?? {})
    line.building += 1
    try { return await usual() } finally { whenIdle(() => --line.building === 0 && resume(line)) }
  })
  return (...patch) => {
    const line = queueOf(page)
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
  const WATCHED_PROPERTIES = ["value", "value_throttled", "value_input", "disabled"]
  const forget = () => { shared.replaced = new WeakMap() }  // After the user acts, an old value may be a true choice.
  forget()
  for (const name of ["pointerdown", "keydown", "input"]) addEventListener(name, forget, true)
  function setUnlessOld(changes, options) {
    for (const name of WATCHED_PROPERTIES) {
      if (!(name in changes)) continue
      const replaced = shared.replaced.get(this) ?? {}
      if (options?.sync === false) {
        shared.replaced.set(this, {...replaced, [name]: [...replaced[name] ?? [], this[name]]})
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
    const gates = (this.gates ??= new Map()), postponed = (this.postponed ??= new Map())
    const gate = (...signalArguments) => built(this) ? slot.apply(this, signalArguments) : void postponed.set(slot, signalArguments)
    if (!gates.has(slot)) gates.set(slot, gate)
    return usual(signal, gates.get(slot))
  })
  replace(Table, "disconnect", function (usual, signal, slot) { return usual(signal, this.gates?.get(slot) ?? slot) })
  replace(Table, "tableBuilt", function (usual) {
    if (this.is_destroyed || !this.tabulator?.initialized) return  // This event comes from a table that has been replaced.
    usual()
    for (const [slot, signalArguments] of this.postponed ?? []) {
      if (!built(this)) return
      this.postponed.delete(slot)
      slot.apply(this, signalArguments)
    }
    this.setSelection()  // Panel tries this just before the table is ready, and never again.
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
function scaleThatFits(axis, size) {
  const X_AXIS_HEIGHT = 70, ruler = (shared.ruler ??= document.createElement("canvas").getContext("2d"))
  ruler.font = `${size} ${axis.model.axis_label_text_font}`
  return Math.min(TYPE_SCALE, (axis.plot_view.model.height - X_AXIS_HEIGHT) / ruler.measureText(axis.model.axis_label).width)
}

// Painting is changed here and not in the models, so that nothing travels to the server, and later plots follow too.
// This is the presenting mode, and a plot that is being saved (tests/browser/test_in_the_room.py).
function takeOverPainting() {
  const lines = Bokeh.require("core/visuals/line"), texts = Bokeh.require("core/visuals/text")
  const repaint = (type, name, change) => wrap(type, name, change, () => shared.presenting || shared.onPaper)
  const larger = (size, by = TYPE_SCALE) => shared.presenting ? size.replace(/[\d.]+(?=px|r?em|pt)/, (n) => (n * by).toFixed(2)) : size
  const thicker = (_, ctx) => { if (shared.presenting) ctx.lineWidth *= LINE_SCALE }
  repaint(lines.LineScalar, "set_value", thicker)
  repaint(lines.LineVector, "set_vectorize", thicker)
  repaint(texts.Text, "get_text_font_size", function (size) {
    const isLabel = shared.presenting && this.prefix === "axis_label_"
    const isUpright = isLabel && this.obj.plot_view.model?.left.includes(this.obj.model)  // A colour bar's axis has no plot.
    return larger(size, isUpright ? scaleThatFits(this.obj, size) : TYPE_SCALE)
  })
  repaint(texts.TextVector, "values", (values) => ({...values, font_size: larger(values.font_size)}))
  repaint(texts.Text, "get_text_color", (colour) => shared.onPaper && colour != null ? INK : colour)
  repaint(lines.Line, "get_line_color", function (colour) {
    return shared.onPaper && colour != null && /(Grid|Axis)$/.test(this.obj.model.type) ? "#ddd" : colour
  })
}

neverWriteBackOldValues()
measureOnlyWhatIsLaidOut()
changeOnlyBuiltTables()
keepTheSelectedRowInView()
