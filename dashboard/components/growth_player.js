// This draws the frames of `GrowthPlayer` in player.py, and stands behind player.js. For each frame, it copies the
// readings so far into the plot's data sources, without sending them back to the server.

const SECONDS_PER_LAYER = 1, LONGEST_SECONDS = 40

export function render({model}) {
  const find = (name) => model.document?.get_model_by_id(model.stage[name])
  const cuts = () => model.script.cuts ?? []
  let readings = null

  function draw(time) {
    if (!readings || !cuts().length) return ""
    const row = Math.ceil(time), {x, y} = readings.data
    for (const [name, from] of [["played", 0], ["head", row]]) {
      find(name)?.setv({data: {x: x.slice(from, row + 1), y: y.slice(from, row + 1)}}, {sync: false, check_eq: false})
    }
    return `Layer ${cuts().findIndex((cut) => cut >= row) + 1} of ${cuts().length}`
  }

  const pace = () => model.script.end / Math.min(cuts().length * SECONDS_PER_LAYER, LONGEST_SECONDS)
  const player = makePlayer(model, {stopName: "Layer", sliderName: "Growth", stops: cuts, pace, draw})
  model.on("remove", () => readings?.properties.data.change.disconnect(player.redraw))
  player.startWhen(() => {
    readings = find("all")
    readings?.properties.data.change.connect(player.redraw)
    return Boolean(readings)
  })
  return player.el
}
