// See views.py. Tabulator divides a table's width among its columns without measuring the cells, and so cuts numbers off
// (tests/browser/test_legible.py). Here each column is given the least width that shows its cells and the longest
// word of its heading.
// The classes and variables that are set here take effect through the style in components/tables.py.
const LONG_TEXT = 15  // A text that is wider than this many times the font size may wrap.
const SMALLEST_TYPE = 11  // This is the smallest font size in pixels. The presenting mode enlarges it.

const total = (widths) => widths.reduce((sum, width) => sum + width, 0)
const isCut = (cell) => [cell, ...cell.children].some((part) => part.scrollWidth > part.clientWidth)
const shownCells = (table) => [...table.element.querySelectorAll(".tabulator-cell:not(.tabulator-editing)")]

function neededWidths(table, columns) {
  const needed = new Map(columns.map((column) => [column.field, column.element.getBoundingClientRect().width]))
  for (const cell of shownCells(table)) {
    const field = cell.getAttribute("tabulator-field")
    if (needed.has(field)) needed.set(field, Math.max(needed.get(field), cell.getBoundingClientRect().width))
  }
  return [...needed.values()].map(Math.ceil)
}

function withLongTextsWrapped(widths, availableWidth, long) {
  const short = widths.filter((width) => width <= long)
  const share = (availableWidth - total(short)) / (widths.length - short.length)
  return widths.map((width) => width <= long ? width : Math.floor(Math.min(width, Math.max(long, share))))
}

// Returns the factor for the font size that brings the most columns into view, and is no less than `least`.
function bestShrink(widths, availableWidth, least) {
  const factors = widths.map((_, at) => {
    const fixed = 12 * (at + 1)  // The padding and the borders do not shrink.
    return (availableWidth - fixed) / (total(widths.slice(0, at + 1)) - fixed)
  })
  return Math.min(1, ...factors.filter((factor) => factor >= least))
}

// A table that is too wide gives up its padding, and wraps its long texts. Its type shrinks too, if that brings more
// columns into view.
function leastWidths(table, columns, availableWidth) {
  const {classList, style} = table.element, size = parseFloat(getComputedStyle(table.element).fontSize)
  classList.remove("tight", "wrapping")
  style.removeProperty("--shrink")
  classList.add("measuring")
  let needed = neededWidths(table, columns)
  if (total(needed) > availableWidth) {
    classList.add("tight")
    needed = neededWidths(table, columns)
  }
  let widths = total(needed) > availableWidth ? withLongTextsWrapped(needed, availableWidth, LONG_TEXT * size) : needed
  const smallest = SMALLEST_TYPE * (getComputedStyle(table.element).getPropertyValue("--type") || 1)
  const shrink = bestShrink(widths, availableWidth, smallest / size)
  if (shrink < 1) {
    style.setProperty("--shrink", shrink)
    needed = neededWidths(table, columns)
    widths = withLongTextsWrapped(needed, availableWidth, LONG_TEXT * size * shrink)
  }
  classList.remove("measuring")
  classList.toggle("wrapping", total(widths) < total(needed))
  return widths
}

// If the table must scroll sideways, its first columns are widened to fill the view, so that the edge cuts no number.
function widenedToEdge(widths, availableWidth) {
  const seen = widths.findIndex((_, at) => total(widths.slice(0, at + 1)) > availableWidth)
  if (seen < 1) return widths
  const spare = availableWidth - total(widths.slice(0, seen))
  return widths.map((width, at) => at < seen ? width + Math.floor((spare + at) / seen) : width)
}

function markMoreColumns(table) {
  const {scrollLeft, clientWidth, scrollWidth} = table.rowManager.element
  table.element.classList.toggle("more", scrollWidth - scrollLeft - clientWidth > 4)
}

function fitColumns(table) {
  const {columnManager, rowManager} = table, holder = rowManager.element, {scrollLeft, scrollTop} = holder
  if (table.destroyed || !table.initialized || !holder.clientWidth) return
  const columns = columnManager.columnsByIndex.filter((column) => column.visible && column.field)
  const availableWidth = holder.clientWidth - 2  // Panel adds an empty column at the end.
  const widths = widenedToEdge(leastWidths(table, columns, availableWidth), availableWidth)
  const fit = [...widths, availableWidth, getComputedStyle(table.element).fontSize, rowManager.tableElement.offsetHeight].join()
  if (fit !== table.lastFit || columns.some((column, at) => column.minWidth !== widths[at])) {
    table.lastFit = fit
    columns.forEach((column, at) => column.setMinWidth(widths[at]))
    columnManager.layoutRefresh()
    columnManager.verticalAlignHeaders()
    if (!table.modules.edit.currentCell) rowManager.adjustTableSize()  // This may draw the rows again.
  }
  Object.assign(holder, {scrollLeft, scrollTop})
  columnManager.scrollHorizontal(holder.scrollLeft)
  markMoreColumns(table)
}

function fitColumnsToTheirCells() {
  replace(viewOf("panel.models.tabulator.DataTabulator"), "init_callbacks", function (usual) {
    usual()
    const table = this.tabulator
    let frame = null
    const fitSoon = () => {
      frame ??= requestAnimationFrame(() => {
        frame = null
        fitColumns(table)
      })
    }
    for (const event of ["tableBuilt", "renderComplete", "columnsLoaded", "cellEdited"]) table.on(event, fitSoon)
    // Only the rows near the view exist, so scrolling can bring a wider one.
    table.on("scrollVertical", () => { if (shownCells(table).some(isCut)) fitSoon() })
    table.on("scrollHorizontal", () => markMoreColumns(table))
    // This word changes its size with the type, as when a font arrives or the presenting mode is switched.
    const sample = Object.assign(document.createElement("span"), {className: "type-sample"})
    const sizes = new ResizeObserver(fitSoon)
    table.on("tableBuilt", () => {
      table.element.append(sample)
      for (const watched of [table.element, sample]) sizes.observe(watched)
    })
    table.on("tableDestroyed", () => sizes.disconnect())
  })
}

fitColumnsToTheirCells()
