// This is the browser's half of grid.py: a table with the keys, the selection and the clipboard of a spreadsheet.
// The user is in one cell at a time, the "current" cell, and a single <input> lies over it. That cell belongs to the
// browser, so no message from the server closes or overwrites it.
const KEY_MOVES = {ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1], PageUp: [-10, 0], PageDown: [10, 0]}
const LONG_TEXT_LETTERS = 26, MOST_PASTED = 1e6

const make = (tag, properties = {}) => Object.assign(document.createElement(tag), properties)
const clampIndex = (value, count) => Math.max(0, Math.min(value, count - 1))
const sliceBetween = (items, ...ends) => items.slice(Math.min(...ends), Math.max(...ends) + 1)

// As in a CSV file, an apostrophe keeps a spreadsheet from running a name as a formula.
function forSpreadsheet(text) {
  const line = text.replace(/[\t\r\n]/g, " "), isNumbers = /^[-+\d.;e ]*$/.test(line)
  return /^[' ]*[-+=@]/.test(line) && !isNumbers ? `'${line}` : line
}

function resize(parent, count, makeChild) {
  while (parent.children.length > count) parent.lastChild.remove()
  while (parent.children.length < count) parent.append(makeChild())
}

function makeCell() {
  const cell = make("td")
  cell.append(make("span"))
  return cell
}

// If the table must scroll sideways, its first columns are widened to fill the view, so that the edge cuts no number.
function widenColumnsToEdge(frame, head) {
  const headings = [...head.cells], {scrollLeft} = frame
  for (const heading of headings) heading.style.minWidth = ""
  const beyond = headings.findIndex((heading) => heading.offsetWidth && rightEnd(heading) > frame.clientWidth + 1)
  const seen = headings.slice(0, Math.max(beyond, 0)).filter((heading) => heading.offsetWidth)
  const spare = seen.length ? (frame.clientWidth - rightEnd(seen.at(-1))) / seen.length : 0
  const widths = seen.map((heading) => heading.getBoundingClientRect().width + spare)
  seen.forEach((heading, at) => { heading.style.minWidth = `${widths[at]}px` })
  frame.classList.toggle("scrolls", beyond >= 0)
  frame.scrollLeft = scrollLeft
}

function rightEnd(heading) {
  return heading.getBoundingClientRect().right - heading.parentElement.getBoundingClientRect().left
}

export function render({model, view}) {
  const frame = make("div", {className: "frame"}), table = make("table", {role: "grid", ariaMultiSelectable: "true"})
  const head = table.createTHead().insertRow(), body = table.createTBody()
  const list = make("div", {className: "choices", role: "listbox", popover: "manual"})
  frame.append(table, list)
  const sizes = new ResizeObserver(() => requestAnimationFrame(() => widenColumnsToEdge(frame, head)))
  for (const watched of [frame, table]) sizes.observe(watched)
  model.on("remove", () => sizes.disconnect())

  let columns = [], keys = []
  let current = null  // This holds the key of the current cell's row, and the name of its column.
  let selection = [], anchor = null  // These are keys of rows. Shift extends the selection from the anchor.
  let anchorColumn = null  // The selected block reaches from this column to the current one.
  let dragging = false
  let input = null  // It lies over the current cell, unseen until the user types.
  // The mode is "ready" until the user types. While "typing", the arrow keys leave the cell. While "editing", after a
  // double click or F2, they move the caret.
  let mode = "ready"
  let changed = false, drawing = false, tabStartColumn = null, serial = 0
  const unanswered = new Map()  // What was typed stays in its cell until the server has answered it.

  const cellId = ({key, column}) => `${key} ${column}`
  const currentPosition = () => [keys.indexOf(current.key), columns.findIndex(({name}) => name === current.column)]
  const currentCell = () => { const [row, column] = currentPosition(); return body.rows[row]?.cells[column] }
  const currentColumn = () => columns[currentPosition()[1]]
  const firstEditable = () => Math.max(0, columns.findIndex(({editable}) => editable))
  const hasFocus = () => input !== null && input.getRootNode().activeElement === input
  const listIsOpen = () => list.children.length > 0
  const isSelected = (line) => line.ariaSelected === "true"
  const send = (action = {}) => model.send_msg({serial: ++serial, selection, ...action})

  function draw() {
    const {answer, content} = model, focused = hasFocus()
    columns = content.columns.map((column, at) => ({...column, at})).filter(({name}) => !model.hidden_columns.includes(name))
    keys = content.keys
    for (const [name, edit] of unanswered) if (edit.serial <= answer.serial) unanswered.delete(name)
    drawing = true
    resize(head, columns.length, () => make("th"))
    columns.forEach(({title}, at) => { if (head.cells[at].textContent !== title) head.cells[at].textContent = title })
    resize(body, keys.length, () => make("tr"))
    Array.from(body.rows).forEach((line, row) => {
      resize(line, columns.length, makeCell)
      columns.forEach((column, at) => {
        const edit = unanswered.get(cellId({key: keys[row], column: column.name}))
        fill(line.cells[at], column, edit?.text ?? content.rows[row][column.at], edit !== undefined)
      })
    })
    const before = current?.key
    if (current && !currentCell()) leaveRemovedCell()
    if (answer.serial >= serial && mode === "ready") adoptSelection(answer)
    showSelection(focused)
    if (current && current.key !== before) currentCell().scrollIntoView({block: "nearest", inline: "nearest"})
    drawing = false
  }

  function fill(cell, column, text, waiting) {
    const look = {fixed: !column.editable, choice: column.choices.length, long: text.length > LONG_TEXT_LETTERS, waiting}
    const classes = Object.keys(look).filter((name) => look[name]).join(" ")
    if (cell.className !== classes) cell.className = classes
    if (cell.dataset.column !== column.name) cell.dataset.column = column.name
    if (cell.firstChild.textContent !== text) cell.firstChild.textContent = text
  }

  // The current cell has left the table. What was typed is still sent, so that it is used or refused in words.
  function leaveRemovedCell() {
    submit()
    mode = "ready"
    closeList()
    current = keys.includes(current.key) ? {...current, column: columns[firstEditable()].name} : null
  }

  // Once the server has handled all of the user's messages, its selection is used. It selects a new row, for example.
  function adoptSelection(answer) {
    serial = answer.serial
    selection = answer.selection.filter((key) => keys.includes(key))
    if (selection.includes(current?.key)) return
    closeList()
    anchor = selection[0]
    anchorColumn = null
    current = selection.length ? {key: anchor, column: current?.column ?? columns[firstEditable()].name} : null
  }

  function blockCells(line) {
    const first = columns.findIndex(({name}) => name === anchorColumn), last = currentPosition()[1]
    return sliceBetween([...line.cells], first < 0 ? last : first, last)
  }

  function showSelection(focus) {
    const chosen = new Set(selection)
    Array.from(body.rows).forEach((line, row) => {
      const selected = String(chosen.has(keys[row]))
      if (line.ariaSelected !== selected) line.ariaSelected = selected
    })
    for (const cell of body.querySelectorAll(".in-block")) cell.classList.remove("in-block")
    const block = current ? [...body.rows].filter(isSelected).flatMap(blockCells) : []
    if (block.length > 1) for (const cell of block) cell.classList.add("in-block")
    frame.tabIndex = current ? -1 : 0
    if (!current) {
      if (focus) frame.focus({preventScroll: true})
      input?.remove()
      input = null
      return
    }
    input ??= makeInput()
    const cell = currentCell(), {title, editable, choices} = currentColumn()
    if (input.parentNode !== cell) cell.append(input)
    Object.assign(input, {className: mode, ariaLabel: title, inputMode: editable && !choices.length ? "text" : "none"})
    if (focus && !hasFocus()) input.focus({preventScroll: true})
    if (mode !== "ready") return
    input.value = cell.firstChild.textContent
    if (hasFocus()) input.select()
  }

  function makeInput() {
    const made = make("input", {type: "text", autocomplete: "off", autocapitalize: "off", spellcheck: false, enterKeyHint: "enter"})
    made.oninput = () => {
      changed = true
      closeList()
      if (mode === "ready") made.className = mode = "typing"
    }
    made.onfocus = () => { if (made === input && mode === "ready") made.select() }
    made.onblur = () => {
      if (drawing || made !== input) return
      if (document.hasFocus()) finish()
      else submit()  // The user is in another window, and may come back to go on typing.
    }
    return made
  }

  function submit() {
    if (!changed) return
    changed = false
    send({kind: "type", ...current, text: input.value})
    unanswered.set(cellId(current), {serial, text: input.value})
  }

  function finish() {
    closeList()
    if (mode === "ready" && !changed) return
    submit()
    mode = "ready"
    draw()
  }

  function enter(text) {
    input.value = text
    changed = true
    finish()
  }

  function goTo(row, column, {extend = false, toggle = false} = {}) {
    const key = keys[clampIndex(row, keys.length)], old = input
    finish()
    anchorColumn = extend ? anchorColumn ?? current?.column : null
    current = {key, column: columns[clampIndex(column, columns.length)].name}
    if (extend && keys.includes(anchor)) {
      selection = sliceBetween(keys, keys.indexOf(anchor), keys.indexOf(key))
    } else if (toggle && selection.includes(key) && selection.length > 1) {
      selection = selection.filter((each) => each !== key)
      anchor = current.key = selection.at(-1)
    } else {
      selection = [...new Set(toggle ? selection : []).add(key)]
      anchor = key
    }
    send()
    input = tabStartColumn = null
    showSelection(true)
    old?.remove()
  }

  function stepTo(row, column, options) {
    goTo(row, column, options)
    currentCell().scrollIntoView({block: "nearest", inline: "nearest"})
  }

  // Tab goes through the cells that can be changed, row by row, and then leaves the table.
  function tab(step) {
    const [row, column] = currentPosition(), first = tabStartColumn ?? column, count = columns.length
    for (let at = row * count + column + step; at >= 0 && at < keys.length * count; at += step) {
      if (!columns[at % count].editable) continue
      stepTo(Math.floor(at / count), at % count)
      tabStartColumn = currentPosition()[0] === row ? first : null
      return true
    }
    return false
  }

  function open() {
    if (currentColumn().choices.length) return openList()
    if (currentColumn().editable) input.className = mode = "editing"
  }

  function openList() {
    const {choices} = currentColumn(), box = currentCell().getBoundingClientRect()
    list.replaceChildren(...choices.map((text) => make("div", {role: "option", textContent: text})))
    list.showPopover()
    const below = innerHeight - box.bottom, down = below > Math.min(list.scrollHeight, 260) || below > box.top
    list.style.maxHeight = `${Math.min(260, (down ? below : box.top) - 6)}px`
    list.style.minWidth = `${box.width}px`
    list.style.left = `${Math.max(0, Math.min(box.left, innerWidth - list.offsetWidth))}px`
    list.style.top = `${down ? box.bottom : box.top - list.offsetHeight}px`
    highlightOption(choices.indexOf(input.value))
  }

  function highlightOption(at) {
    Array.from(list.children).forEach((option, each) => { option.ariaSelected = String(each === at) })
    list.children[at]?.scrollIntoView({block: "nearest"})
  }

  function closeList() {
    if (!listIsOpen()) return
    list.replaceChildren()
    if (list.matches(":popover-open")) list.hidePopover()
  }

  function pick(option) {
    if (option && option.textContent !== input.value) enter(option.textContent)
    closeList()
  }

  // Returns whether the key was used. All other keys are left to the browser, which types them into the cell.
  function handleKey({key, keyCode, shiftKey, altKey, ctrlKey, metaKey}) {
    if (!current) {
      const starts = keys.length > 0 && (key in KEY_MOVES || key === "Enter")
      if (starts) stepTo(0, firstEditable())
      return starts
    }
    const [row, column] = currentPosition(), ready = mode === "ready"
    if (listIsOpen()) {
      const highlighted = Array.from(list.children).findIndex((option) => option.ariaSelected === "true")
      if (KEY_MOVES[key]?.[0]) {
        highlightOption(clampIndex(highlighted + KEY_MOVES[key][0], list.children.length))
        return true
      }
      if (key === "Enter" || key === "Tab") pick(list.children[highlighted])
    }
    if (key === "Tab") return tab(shiftKey ? -1 : 1)
    if (key === "Enter") {
      stepTo(row + (shiftKey ? -1 : 1), tabStartColumn ?? column)
    } else if (key === "Escape") {
      changed = false
      finish()
    } else if (key === "F2") {
      open()
      input.setSelectionRange(mode === "ready" ? 0 : input.value.length, input.value.length)
    } else if (ready && currentColumn().choices.length && (key === " " || (altKey && key === "ArrowDown"))) {
      openList()
    } else if (key in KEY_MOVES && !altKey && (mode !== "editing" || KEY_MOVES[key][0])) {
      const [down, right] = KEY_MOVES[key], far = ctrlKey || metaKey ? keys.length + columns.length : 1
      stepTo(row + far * down, column + far * right, {extend: shiftKey})
    } else if (ready && (key === "Home" || key === "End")) {
      stepTo(row, key === "Home" ? 0 : columns.length)
    } else if (ready && key === "Delete" && body.querySelector(".in-block")) {
      const names = blockCells(body.rows[row]).map((cell) => columns[cell.cellIndex].name)
      send({kind: "empty", ...current, text: names.join("\t")})
    } else if (ready && key === "Delete") {
      enter("")
    } else if (ready && (ctrlKey || metaKey) && !altKey && String.fromCharCode(keyCode) === "A") {
      goTo(keys.length, columns.length)
      goTo(0, 0, {extend: true})
    } else {
      return false
    }
    return true
  }

  frame.onkeydown = (event) => { if (!event.isComposing && handleKey(event)) event.preventDefault() }
  frame.oncopy = (event) => {
    if (!current || mode !== "ready") return
    const lines = [...body.rows].filter(isSelected).map(blockCells)
    const texts = lines.map((cells) => cells.map((cell) => forSpreadsheet(cell.firstChild.textContent)).join("\t"))
    event.clipboardData.setData("text/plain", texts.join("\n"))
    event.preventDefault()
  }
  body.onmousedown = (event) => {
    const cell = event.target.closest("td")
    if (!cell) return
    if (event.target === input && mode !== "ready") {
      input.className = mode = "editing"
      return
    }
    event.preventDefault()
    const how = {extend: event.shiftKey, toggle: event.ctrlKey || event.metaKey}
    const again = event.detail > 1 && cell.contains(input)
    goTo(cell.parentNode.sectionRowIndex, cell.cellIndex, how)
    if (event.button === 0 && !how.extend && !how.toggle && (again || currentColumn().choices.length)) open()
    dragging = !how.toggle && mode === "ready" && !listIsOpen()
  }
  body.onmousemove = (event) => {
    const cell = event.target.closest("td")
    if (!dragging || event.buttons !== 1 || !cell || cell.contains(input)) return
    goTo(cell.parentNode.sectionRowIndex, cell.cellIndex, {extend: true})
  }
  list.onmousedown = (event) => event.preventDefault()  // The cell keeps the focus.
  list.onclick = (event) => pick(event.target.closest("[role=option]"))

  // A paste is for this table as long as the user's last click was in its card, also on one of its buttons.
  let inCard = false
  const noteWhetherInCard = (event) => { inCard = event.composedPath().includes(view.parent.parent.el) }
  const listeners = Object.entries({
    focusin: noteWhetherInCard,
    pointerdown(event) {
      noteWhetherInCard(event)
      dragging = false
      if (!event.composedPath().includes(frame)) finish()  // A tap beside the table does not always take the focus.
    },
    wheel(event) { if (!event.composedPath().includes(list)) closeList() },
    paste(event) {
      const target = event.composedPath()[0], text = event.clipboardData.getData("text")
      if (target !== input && (!inCard || !frame.isConnected || target.matches?.("input, textarea"))) return
      if (!text || (mode !== "ready" && !/[\t\n]/.test(text.trim()))) return
      event.preventDefault()
      finish()
      const corner = body.querySelector(".in-block")
      if (corner) goTo(corner.parentNode.sectionRowIndex, corner.cellIndex)
      send({kind: "paste", ...current, text: text.slice(0, MOST_PASTED)})
    },
  })
  for (const [name, listener] of listeners) addEventListener(name, listener, {capture: true, passive: name === "wheel"})
  model.on("remove", () => { for (const [name, listener] of listeners) removeEventListener(name, listener, true) })

  let isDrawQueued = false  // The changes of one answer are drawn together.
  model.on(["content", "hidden_columns", "answer"], () => {
    if (!isDrawQueued) queueMicrotask(() => { isDrawQueued = false; draw() })
    isDrawQueued = true
  })
  draw()
  return frame
}
