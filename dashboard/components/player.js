// This makes the buttons, the slider and the clock of a player (see player.py).
// The script of one kind of player is appended to this.

const ICONS = {
  play: "M3 1l10 6l-10 6z",
  pause: "M2 1h4v12h-4zM8 1h4v12h-4z",
  first: "M2 2h2v10h-2zM12 2v10l-7-5z",
  back: "M9 1l1.5 1.5l-4.5 4.5l4.5 4.5l-1.5 1.5l-6-6z",
  on: "M5 1l-1.5 1.5l4.5 4.5l-4.5 4.5l1.5 1.5l6-6z",
}
const REPORT_MS = 150  // The server hears of the step at most this often.
const icon = (name) => `<svg viewBox="0 0 14 14"><path d="${ICONS[name]}"/></svg>`
const button = (name, label) => `<button class="${name}" aria-label="${label}" title="${label}">${icon(name)}</button>`

// The time is counted in steps, and lies between two of them during play. `pace(time)` gives the steps per second.
// `stops()` gives the steps to which the arrows move. `draw(time)` draws a frame, and returns the counter's text.
function makePlayer(model, {stopName, sliderName, stops, pace, draw}) {
  const el = document.createElement("div")
  el.innerHTML = `<div class="bar">${button("play", "Play")}${button("first", "To the start")}
    ${button("back", `${stopName} back`)}${button("on", `${stopName} on`)}
    <input type="range" min="0" aria-label="${sliderName}"><output></output></div>`
  const [play, first, back, on, slider, counter] = el.querySelectorAll("button, input, output")
  const end = () => model.script.end ?? 0
  let time = 0, playing = false, frame = 0, reportedStep = null, reportTimer = 0

  function redraw() {
    counter.textContent = draw(time)
    slider.max = end()
    slider.value = Math.ceil(time)
  }

  function moveTo(wanted) {
    time = Math.min(Math.max(wanted, 0), end())
    redraw()
    reportTimer ||= setTimeout(() => {
      reportTimer = 0
      if (reportedStep !== Math.ceil(time) && model.script.number) model.send_msg([model.script.number, Math.ceil(time)])
      reportedStep = Math.ceil(time)
    }, REPORT_MS)
  }

  function setPlaying(wanted) {
    cancelAnimationFrame(frame)
    playing = wanted
    play.innerHTML = icon(playing ? "pause" : "play")
    play.ariaLabel = play.title = playing ? "Pause" : "Play"
    let before = null
    const advance = (now) => {
      moveTo(time + Math.min(now - (before ?? now), 200) / 1000 * pace(time))
      before = now
      if (time < end()) frame = requestAnimationFrame(advance)
      else setPlaying(false)
    }
    if (playing) frame = requestAnimationFrame(advance)
  }

  function pauseAt(step) {
    setPlaying(false)
    moveTo(step)
  }

  // The server has chosen a step. It is reported back, because a report of ours may have crossed it on the way.
  function followCue() {
    reportedStep = null
    pauseAt(model.cue.step ?? 0)
  }

  // The plots that a player draws on may reach the browser after the player.
  function startWhen(isReady) {
    if (isReady()) followCue()
    else frame = requestAnimationFrame(() => startWhen(isReady))
  }

  play.onclick = () => {
    if (playing) return pauseAt(Math.ceil(time))
    if (time >= end()) time = 0
    setPlaying(end() > 0)
  }
  first.onclick = () => pauseAt(0)
  back.onclick = () => pauseAt(stops().findLast((stop) => stop < Math.ceil(time)) ?? 0)
  on.onclick = () => pauseAt(stops().find((stop) => stop > time) ?? stops()[0] ?? 0)
  slider.oninput = () => pauseAt(Number(slider.value))
  model.on("cue", followCue)
  model.on("script", followCue)
  model.on("remove", () => {
    cancelAnimationFrame(frame)
    clearTimeout(reportTimer)
  })
  return {el, redraw, startWhen}
}
