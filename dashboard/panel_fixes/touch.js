// See views.py. Bokeh takes every swipe over a plot for itself, so a phone's page could not be scrolled there
// (tests/browser/test_legible.py). Here a swipe up or down scrolls, a drag that starts sideways zooms, and a tap picks.
function leaveScrollingToThePage() {
  replace(viewOf("Plot"), "_update_touch_action", function () {
    this.canvas.touch_action.replace(".bk-events { touch-action: pan-y pinch-zoom; }")
    shared.plotAreas.add(this.canvas.events_el)
  })
  const {UIGestures} = Bokeh.require("core/ui_gestures")
  const replaceGesture = (name, method) => replace(UIGestures, name, method, (each) => shared.plotAreas.has(each.hit_area))
  replaceGesture("on_pan_start", function (usual, start, ...movement) {
    const {last} = this.pointers.get(start.pointerId)
    shared.byFinger = start.pointerType === "touch"
    // The plot hears the first moves of a swipe before the browser takes it over.
    this.scrolling = shared.byFinger && Math.abs(last.y - start.y) > Math.abs(last.x - start.x)
    if (!this.scrolling) usual(start, ...movement)
  })
  replaceGesture("on_pan", function (usual, ...move) { if (!this.scrolling) usual(...move) })
  replaceGesture("on_pan_end", function (usual, event, ...movement) {
    // A drag that the browser has taken over has no place of its own to end at, and so ends where it began.
    const start = this.pointers.get(event.pointerId).init
    if (!this.scrolling) event.type === "pointercancel" ? usual(start, 0, 0) : usual(event, ...movement)
  })
}

// A finger would zoom into a flat strip, and find no Reset button (tests/browser/test_legible.py).
function zoomWithAFinger() {
  const Zoom = viewOf("BoxZoomTool")
  // A finger cannot keep level, so a flat box means the whole height.
  wrap(Zoom, "_get_dimensions", (usual, [x0, y0], [x1, y1]) =>
    shared.byFinger && Math.abs(x1 - x0) > 3 * Math.abs(y1 - y0) ? "width" : usual)
  // The toolbar waits for a mouse to come near, and its Reset is needed now.
  wrap(Zoom, "_pan_end", function () {
    const toolbar = [...this.plot_view.views.all_views()].find((view) => view.model.type === "Toolbar")
    if (shared.byFinger) toolbar?.set_visibility(true)
  })
}

leaveScrollingToThePage()
zoomWithAFinger()
