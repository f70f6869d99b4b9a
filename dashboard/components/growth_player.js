// The run's player. It fills the signal's sources without telling the server, which hears only of the reading reached.

const ICONS = {
  play: "M3 1l10 6l-10 6z",
  pause: "M2 1h4v12h-4zM8 1h4v12h-4z",
  first: "M2 2h2v10h-2zM12 2v10l-7-5z",
  back: "M9 1l1.5 1.5l-4.5 4.5l4.5 4.5l-1.5 1.5l-6-6z",
  on: "M5 1l-1.5 1.5l4.5 4.5l-4.5 4.5l1.5 1.5l6-6z",
}
const TELL_MS = 120
const SECONDS_A_LAYER = 1, LONGEST_SECONDS = 40
const icon = (name) => `<svg viewBox="0 0 14 14"><path d="${ICONS[name]}"/></svg>`
const button = (name, label) => `<button class="${name}" aria-label="${label}" title="${label}">${icon(name)}</button>`

export function render({model}) {
  const el = document.createElement("div")
  el.innerHTML = `<div class="bar">${button("play", "Play")}${button("first", "To the start")}
    ${button("back", "Layer back")}${button("on", "Layer on")}
    <input type="range" min="0" aria-label="Growth"><output></output></div>`
  const [play, first, back, on, slider, counter] = el.querySelectorAll("button, input, output")
  const find = (name) => model.document?.get_model_by_id(model.stage[name])
  const cuts = () => model.script.cuts ?? []
  const end = () => cuts().at(-1) ?? 0
  let time = 0, playing = false, frame = 0, telling = 0, told = null, readings = null

  function draw() {
    if (!readings) return
    const row = Math.floor(time), {x, y} = readings.data
    for (const [name, from] of [["played", 0], ["head", row]]) {
      find(name)?.setv({data: {x: x.slice(from, row + 1), y: y.slice(from, row + 1)}}, {sync: false, check_eq: false})
    }
    slider.max = end()
    slider.value = row
    counter.textContent = end() ? `Layer ${cuts().findIndex((cut) => cut >= row) + 1} of ${cuts().length}` : ""
    telling ||= setTimeout(() => {
      telling = 0
      if (end() && told !== (told = Math.floor(time))) model.send_msg([model.script.take, told])
    }, TELL_MS)
  }

  function setPlaying(wanted) {
    cancelAnimationFrame(frame)
    playing = wanted
    play.innerHTML = icon(playing ? "pause" : "play")
    play.ariaLabel = play.title = playing ? "Pause" : "Play"
    let before = null
    const advance = (now) => {
      const pace = end() / Math.min(cuts().length * SECONDS_A_LAYER, LONGEST_SECONDS)
      time = Math.min(time + Math.min(now - (before ?? now), 200) / 1000 * pace, end())
      before = now
      draw()
      time < end() ? frame = requestAnimationFrame(advance) : setPlaying(false)
    }
    if (playing) frame = requestAnimationFrame(advance)
  }

  function go(row) {
    setPlaying(false)
    time = row
    draw()
  }

  play.onclick = () => {
    if (time >= end()) time = 0
    setPlaying(!playing && end() > 0)
  }
  first.onclick = () => go(0)
  back.onclick = () => go(cuts().findLast((cut) => cut < Math.floor(time)) ?? 0)
  on.onclick = () => go(cuts().find((cut) => cut > time) ?? cuts()[0] ?? 0)
  slider.oninput = () => go(Number(slider.value))
  // The end is told back, as the server may last have heard of another place from an earlier view.
  const loaded = () => { told = null; go(end()) }
  model.on("script", loaded)
  model.on("remove", () => {
    readings?.properties.data.change.disconnect(draw)
    cancelAnimationFrame(frame)
    clearTimeout(telling)
  })
  const begin = () => {
    if (!(readings = find("all"))) return frame = requestAnimationFrame(begin)
    readings.properties.data.change.connect(draw)
    loaded()
  }
  setPlaying(false)
  begin()
  return el
}
