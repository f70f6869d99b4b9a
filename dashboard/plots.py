"""The function `plot`, which draws the library's results in a notebook with HoloViews.

The pages do not use it. They have their own charts in `components/plots/`, which are quicker to update.
"""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

import optics
from dashboard.components import style
from dashboard.components.plots.spectrum_chart import polarization_curves, quantity_label
from dashboard.components.plots.stack_picture import profile
from optics.for_pages import Description, ScanSeries, series_of

_WAVELENGTH = hv.Dimension("wavelength_nm", label="Wavelength (nm)")
_ANGLE = hv.Dimension("angle_deg", label="Angle (°)")
_AXES = {
    axis.name: axis for axis in (_WAVELENGTH, _ANGLE, hv.Dimension("depth_nm", label="Depth from the surface (nm)"))
}
_SIZE = {"height": 300, "responsive": True}


def _curve(x: Any, y: Any, x_name: Any, y_name: Any, label: str = "", **look: Any) -> hv.Curve:
    return hv.Curve((x, y), [x_name], [y_name], label=label).opts(tools=["hover"], show_grid=True, **_SIZE | look)


def _plot_spectrum(spectrum: optics.Spectrum, quantity: str, label: str) -> Any:
    """Draw a map for several angles, and else a curve. Unpolarised oblique light also gets curves for s and p."""
    name = hv.Dimension(quantity, label=quantity_label(quantity))
    if np.ndim(spectrum.angle_deg):
        axes = [_WAVELENGTH, _ANGLE]
        mesh = hv.QuadMesh((spectrum.wavelengths_nm, spectrum.angle_deg, getattr(spectrum, quantity)), axes, [name])
        return mesh.opts(cmap="viridis", colorbar=True, tools=["hover"], **_SIZE)
    if label or spectrum.polarization != "unpolarized" or not spectrum.angle_deg:
        return _curve(spectrum.wavelengths_nm, getattr(spectrum, quantity), _WAVELENGTH, name, label)
    curves = polarization_curves(spectrum, quantity, style.POLARIZATION_COLORS)
    return hv.Overlay([_curve(c.x, c.y, _WAVELENGTH, name, c.label, color=c.color) for c in curves])


def _plot_series(series: ScanSeries, label: str, as_points: bool = False) -> Any:
    name = hv.Dimension(series.scan.quantity, label=quantity_label(series.scan.quantity))
    axis = _ANGLE if series.is_sweep else _WAVELENGTH
    if not as_points:
        return _curve(series.axis, series.values, axis, name, label or series.name)
    points = hv.Scatter((series.axis, series.values), [axis], [name], label=label or series.name)
    return points.opts(size=8, tools=["hover"], show_grid=True, **_SIZE)


def _plot_scans(scans: Sequence[optics.Scan], label: str) -> Any:
    """Draw a sweep of the angle against the angle. Curves that have the same axes share a plot."""
    by_axes: dict[tuple[bool, str], list[Any]] = {}
    for series in series_of(scans):
        curve = _plot_series(series, label, as_points=series.values.size == 1)
        by_axes.setdefault((series.is_sweep, series.scan.quantity), []).append(curve)
    plots = [curves[0] if len(curves) == 1 else hv.Overlay(curves) for curves in by_axes.values()]
    return plots[0] if len(plots) == 1 else hv.Layout(plots).cols(1)


def _plot_target(target: optics.Target | optics.MeanTarget, label: str) -> Any:
    """Draw T, R and A as fractions, so that they fit over a spectrum. Any other quantity is drawn in its own unit."""
    axis = quantity_label(target.quantity) if target.is_on_spectrum else Description(target.curve).axis_label
    name = hv.Dimension(target.quantity, label=axis)
    if isinstance(target, optics.MeanTarget):
        look = {"color": style.TARGET, "line_dash": "dashed"}
        return _curve(list(target.span_nm), [target.value] * 2, _WAVELENGTH, name, label or "wanted mean", **look)
    wavelengths_nm, values = target.wavelengths_nm, target.fractions if target.is_on_spectrum else target.value
    if target.is_range:
        return _curve(wavelengths_nm, values, _WAVELENGTH, name, label or "target", color=style.TARGET)
    points = hv.Scatter((wavelengths_nm, values), [_WAVELENGTH], [name], label=label or "target")
    return points.opts(color=style.TARGET, size=8, tools=["hover"], show_grid=True, **_SIZE)


def _plot_colour_target(target: optics.ColorTarget, label: str) -> Any:
    """Draw the target in the plane of a* and b*. It is a point, or a line if it leaves one of the two free."""
    lightness, a, b = target.lab
    axes = [hv.Dimension("a", label="a*")], [hv.Dimension("b", label="b*")]
    label = label or ("target" if lightness is None else f"target, L* = {lightness:g}")
    if a is not None and b is not None:
        return hv.Scatter([(a, b)], *axes, label=label).opts(color=style.TARGET, size=8, show_grid=True, **_SIZE)
    if a is None and b is None:
        raise optics.InputError("This target asks for a lightness alone, which has no place in a plot of a* and b*.")
    x, y = ([-100, 100] if part is None else [part] * 2 for part in (a, b))
    return _curve(x, y, axes[0][0], axes[1][0], label, color=style.TARGET)


def _plot_stack(stack: optics.Stack, wavelength_nm: float | None, label: str) -> Any:
    """Draw the index against depth. The title names any materials that have no data at this wavelength."""
    if wavelength_nm is None:
        wavelength_nm = optics.Stack(stack.layers).nearest_with_data(550.0)
    area = hv.Area(profile(stack, wavelength_nm), ["Depth from the surface (nm)"], ["Index n"], label=label)
    lacking = dict.fromkeys(layer.material.name for layer in stack.layers if not layer.material.has_data(wavelength_nm))
    if lacking:
        title = f"No data at {wavelength_nm:g} nm: {', '.join(lacking)}"
        area = area.opts(title=title.replace("{", "{{").replace("}", "}}"))  # HoloViews reads it as a format string.
    return area.opts(color=style.HIGH, line_color=None, ylim=(0, None), **_SIZE)


def plot(subject: Any, quantity: str = "T", *, label: str = "", wavelength_nm: float | None = None) -> Any:
    """Draw a spectrum, a stack, a target, a scan, a result or a table, for a notebook.

    Parameters
    ----------
    subject : object
        What to draw:

        - A `Spectrum` gives a curve against wavelength, or a colour map if it has several angles. Unpolarised light at
          an oblique angle gives three curves: s, p and their mean.
        - A `Stack` gives the refractive index against depth.
        - A `Scan`, a `Target` or a `MeanTarget` gives its values against wavelength. Targets on T, R and A are drawn as
          fractions, so that they fit over a spectrum.
        - A list of scans, such as ``fit.scans`` or ``fit.curves()``, gives a plot for each quantity. Scans at one
          wavelength and several angles are drawn against the angle.
        - A `ColorTarget` gives a point or a line in the plane of `a*` and `b*`.
        - A `Result` or a `Run` gives the merit against the iteration.
        - A `GrowthResult` gives the merit against the number of layers.
        - A `pandas.DataFrame` gives a curve for each column of real numbers. They are drawn against the index if that
          has a name, and otherwise against the first such column.
    quantity : {"T", "R", "A"}, default "T"
        Which quantity of a spectrum is drawn.
    label : str, optional
        The name of the curve in the legend. With a label, a spectrum at one angle always gives a single curve.
    wavelength_nm : float, optional
        The wavelength in nm at which the indices of a stack are taken. The default is 550 nm, or the nearest
        wavelength at which all its layers have data.

    Returns
    -------
    holoviews.Element, holoviews.Overlay or holoviews.Layout
        The plot. Lay several over each other with `*`, or side by side with `+`.

    Raises
    ------
    optics.InputError
        If the subject or the quantity is none of the above, or a colour target asks only for a lightness.

    See Also
    --------
    extension : Prepares a notebook to show these plots.

    Examples
    --------
    A quarter wave of index 1.38 lowers the reflectance of glass to 1.26 % at its design wavelength.

    >>> coating = optics.Stack([optics.Layer(1.38, 550 / (4 * 1.38))], substrate=1.52)
    >>> curve = dashboard.plot(optics.spectrum(coating, optics.grid(400, 700, 10)), "R")
    >>> print(f"{curve['R'].min():.4f}")
    0.0126
    """
    if "bokeh" not in hv.Store.renderers:
        hv.renderer("bokeh")
    hv.renderer("bokeh").webgl = False
    if quantity not in ("T", "R", "A"):
        raise optics.InputError(f"quantity must be 'T', 'R' or 'A', not {quantity!r}.")
    match subject:
        case optics.Spectrum():
            return _plot_spectrum(subject, quantity, label)
        case optics.Scan():
            return _plot_series(series_of([subject])[0], label)
        case [_, *_] if all(isinstance(each, optics.Scan) for each in subject):
            return _plot_scans(subject, label)
        case optics.Target() | optics.MeanTarget():
            return _plot_target(subject, label)
        case optics.ColorTarget():
            return _plot_colour_target(subject, label)
        case optics.Stack():
            return _plot_stack(subject, wavelength_nm, label)
        case optics.GrowthResult():
            return _curve(list(subject.designs), subject.to_frame()["value"], "Layers", "Merit", label, logy=True)
        case optics.Result() | optics.Run():
            log = bool(subject.history.min() > 0)
            return _curve(np.arange(subject.history.size), subject.history, "Iteration", "Merit", label, logy=log)
        case pd.DataFrame():
            table = subject.reset_index(drop=subject.index.name is None).select_dtypes("number", exclude="complex")
            if table.shape[1] > 1:
                x, *names = table
                y_label = subject.attrs.get("quantity") or (str(names[0]) if len(names) == 1 else "value")
                x_axis = _AXES.get(x, str(x))
                return hv.Overlay([_curve(table[x], table[y], x_axis, y_label, label or str(y)) for y in names])
    raise optics.InputError(
        f"This {type(subject).__name__} cannot be plotted. Give a spectrum, a stack, a result or a table."
    )
