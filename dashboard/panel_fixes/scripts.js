// This loads the scripts of a notebook, and then draws our outputs. `loading_script` in scripts.py wraps it in a
// function whose arguments are `scripts`, `widgets` and Bokeh's `version`.
async function unpacked(packed) {
  const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0))
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text()
}

async function fetched(path) {
  const {baseUrl} = JSON.parse(document.getElementById("jupyter-config-data").textContent)
  const response = await fetch(`${baseUrl}panel-preview/${path}`)
  if (!response.ok) throw new Error(`${response.url} answers ${response.status}`)
  return response.text()
}

// JupyterLab keeps its own MathJax in a global, on which Bokeh's fails to load. It may arrive at any moment, so it is
// put aside in the same turn in which the script runs. `define` is hidden, so that each script makes its own global.
function run(code) {
  const jupyterMathJax = window.MathJax
  delete window.MathJax
  try {
    const keepLuxon = 'if (typeof luxon === "object") window.luxon = luxon'  // Luxon makes no global by itself.
    new Function("define", "module", "exports", `${code}\n;${keepLuxon}`).call(window)
  } finally {
    jupyterMathJax === undefined ? delete window.MathJax : (window.MathJax = jupyterMathJax)
  }
}

async function load() {
  const texts = await Promise.all(scripts.map(({path, packed}) => packed ? unpacked(packed) : fetched(path)))
  const address = URL.createObjectURL(new Blob([await unpacked(widgets.packed)], {type: "text/javascript"}))
  window.esmsInitOptions = {shimMode: true}
  // A second Bokeh would not know the plots that another notebook of this tab has drawn with the first.
  const hasBokeh = window.Bokeh?.Panel && Bokeh.version === version
  if (!hasBokeh) delete window.Bokeh
  scripts.forEach(({makes}, at) => { if (makes === "Bokeh" ? !hasBokeh : !window[makes]) run(texts[at]) })
  importShim.addImportMap({imports: {[widgets.name]: address}})
}

async function draw([place, packed]) {
  const code = await unpacked(packed)
  try {
    await (window.quarterwaveScripts ??= load())
  } catch (error) {
    delete window.quarterwaveScripts
    const advice = "This Jupyter server does not offer the scripts for plots. Install Panel beside it, or call " +
      `dashboard.extension(inline=True) and run the cells again. (${error.message})`
    return place?.after(advice)
  }
  // The cell may have been run again in the meantime.
  if (place?.isConnected !== false) new Function(code)()
}

// The user's own Panel outputs need the scripts too. If these cannot be had, the first of our outputs says why.
window.quarterwaveScripts ??= load()
window.quarterwaveScripts.catch(() => delete window.quarterwaveScripts)

// Outputs that came before this script have left their code in a list, and later ones are drawn as they come.
const waiting = Array.from(window.quarterwaveOutputs ?? [])
window.quarterwaveOutputs = {push: draw}
waiting.forEach(draw)
