// This is the browser's half of `DropZone` in browser.py, which describes the messages.
const PIECE_BYTES = 600000, HINT = "or drop several anywhere on the page"

const asBase64 = (blob) => new Promise((resolve, reject) => {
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
    let bytesLeft = model.most_in_all
    model.send_msg({step: "begin"})
    for (const [at, file] of files.slice(0, model.most_files + 1).entries()) {
      hint.textContent = `Sending ${at + 1} of ${files.length}…`
      model.send_msg({step: "file", name: file.name, size: file.size})
      if (file.size > Math.min(model.most_bytes, bytesLeft) || at === model.most_files) continue
      try {
        for (let from = 0; from < file.size; from += PIECE_BYTES) {
          model.send_msg({step: "piece", data: await asBase64(file.slice(from, from + PIECE_BYTES))})
        }
        bytesLeft -= file.size
      } catch { model.send_msg({step: "failed"}) }
    }
    model.send_msg({step: "end"})
    hint.textContent = HINT
  }
  let queue = Promise.resolve()  // A second drop waits until the first has been sent.
  const enqueue = (list) => { const files = [...list]; if (files.length) queue = queue.then(() => send(files)) }
  input.onchange = () => { enqueue(input.files); input.value = "" }

  const onDrag = (event) => {
    if (!button.isConnected || !event.dataTransfer?.types.includes("Files")) return
    event.preventDefault()
    button.classList.toggle("over", event.type === "dragover")
    if (event.type === "drop") enqueue(event.dataTransfer.files)
  }
  const eventNames = ["dragover", "dragleave", "drop"]
  for (const name of eventNames) addEventListener(name, onDrag, true)
  model.on("remove", () => { for (const name of eventNames) removeEventListener(name, onDrag, true) })
  el.append(input)
  return button
}
