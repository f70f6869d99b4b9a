// See DropZone in browser.py.
const PIECE = 600000, HINT = "or drop several anywhere on the page"

const encoded = (blob) => new Promise((resolve, reject) => {
  const reader = new FileReader()
  reader.onload = () => resolve(reader.result.slice(reader.result.lastIndexOf(",") + 1))
  reader.onerror = reject
  reader.readAsDataURL(blob)
})

export function render({model, el}) {
  const make = (tag, properties) => Object.assign(document.createElement(tag), properties)
  const input = make("input", {type: "file", multiple: true, hidden: true}), hint = make("small", {textContent: HINT})
  const button = make("button", {type: "button", onclick: () => input.click()})
  button.append(make("b", {textContent: "Open a file"}), hint)

  async function send(files) {
    let room = model.most_in_all
    model.send_msg({step: "begin"})
    for (const [at, file] of files.slice(0, model.most_files + 1).entries()) {
      hint.textContent = `Sending ${at + 1} of ${files.length}…`
      model.send_msg({step: "file", name: file.name, size: file.size})
      if (file.size > Math.min(model.most_bytes, room) || at === model.most_files) continue
      try {
        for (let from = 0; from < file.size; from += PIECE) {
          model.send_msg({step: "piece", data: await encoded(file.slice(from, from + PIECE))})
        }
        room -= file.size
      } catch { model.send_msg({step: "failed"}) }
    }
    model.send_msg({step: "end"})
    hint.textContent = HINT
  }
  let queue = Promise.resolve()  // a second drop waits for the first
  const take = (list) => { const files = [...list]; if (files.length) queue = queue.then(() => send(files)) }
  input.onchange = () => { take(input.files); input.value = "" }

  const drag = (event) => {
    if (!button.isConnected || !event.dataTransfer?.types.includes("Files")) return
    event.preventDefault()
    button.classList.toggle("over", event.type === "dragover")
    if (event.type === "drop") take(event.dataTransfer.files)
  }
  const names = ["dragover", "dragleave", "drop"]
  for (const name of names) addEventListener(name, drag, true)
  model.on("remove", () => { for (const name of names) removeEventListener(name, drag, true) })
  el.append(input)
  return button
}
