"""`plot`: one call from what the library returns to a HoloViews plot, for notebooks."""

from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

import optics
from dashboard.components import style
from dashboard.components.plots.spectrum_chart import is_lines, light_curves, quantity_label
from dashboard.components.plots.stack_picture import profile

_WAVELENGTH = hv.Dimension("wavelength_nm", label="Wavelength (nm)")
_ANGLE = hv.Dimension("angle_deg", label="Angle (°)")
_AXES = {
    axis.name: axis for axis in (_WAVELENGTH, _ANGLE, hv.Dimension("depth_nm", label="Depth from the surface (nm)"))
}
_SIZE = {"height": 300, "responsive": True}


def _curve(x: Any, y: Any, x_name: Any, y_name: Any, label: str = "", **look: Any) -> hv.Curve:
    return hv.Curve((x, y), [x_name], [y_name], label=label).opts(tools=["hover"], show_grid=True, **_SIZE | look)


def _spectrum(spectrum: optics.Spectrum, quantity: str, label: str) -> Any:
    name = hv.Dimension(quantity, label=quantity_label(quantity))
    if np.ndim(spectrum.angle_deg):
        axes = [_WAVELENGTH, _ANGLE]
        mesh = hv.QuadMesh((spectrum.wavelengths_nm, spectrum.angle_deg, getattr(spectrum, quantity)), axes, [name])
        return mesh.opts(cmap="viridis", colorbar=True, tools=["hover"], **_SIZE)
    if label or spectrum.polarization != "unpolarized" or not spectrum.angle_deg:
        return _curve(spectrum.wavelengths_nm, getattr(spectrum, quantity), _WAVELENGTH, name, label)
    curves = light_curves(spectrum, quantity, style.LIGHTS)
    return hv.Overlay([_curve(c.x, c.y, _WAVELENGTH, name, c.label, color=c.color) for c in curves])


def plot(subject: Any, quantity: str = "T", *, label: str = "", wavelength_nm: float = 550) -> Any:
    """A spectrum, a scan, a target, a stack, a result or a table, as a HoloViews plot. Overlay several with `*`.

    `quantity` is what a spectrum shows, and `wavelength_nm` is where a stack's indices are taken. A table's
    columns are drawn against its index, if that has a name, or else against its first column.
    """
    if "bokeh" not in hv.Store.renderers:
        hv.renderer("bokeh")
    hv.renderer("bokeh").webgl = False
    if quantity not in ("T", "R", "A"):
        raise optics.InputError(f"quantity must be 'T', 'R' or 'A', not {quantity!r}.")
    match subject:
        case optics.Spectrum():
            return _spectrum(subject, quantity, label)
        case optics.Scan() | optics.Target():
            name = hv.Dimension(subject.quantity, label=quantity_label(subject.quantity))
            if isinstance(subject, optics.Scan):
                return _curve(subject.wavelengths_nm, subject.values, _WAVELENGTH, name, label or subject.name)
            if is_lines(subject):
                points = (subject.wavelengths_nm, subject.fractions)
                lines = hv.Scatter(points, [_WAVELENGTH], [name], label=label or "target")
                return lines.opts(color=style.TARGET, size=8, tools=["hover"], show_grid=True, **_SIZE)
            return _curve(
                subject.wavelengths_nm, subject.fractions, _WAVELENGTH, name, label or "target", color=style.TARGET
            )
        case optics.Stack():
            area = hv.Area(profile(subject, wavelength_nm), ["Depth from the surface (nm)"], ["Index n"], label=label)
            return area.opts(color=style.HIGH, line_color=None, ylim=(0, None), **_SIZE)
        case optics.GrowthResult():
            return _curve(list(subject.designs), subject.to_frame()["value"], "Layers", "Merit", label, logy=True)
        case optics.Result() | optics.Run():
            log = bool(subject.history.min() > 0)
            return _curve(np.arange(subject.history.size), subject.history, "Iteration", "Merit", label, logy=log)
        case pd.DataFrame():
            table = subject.reset_index(drop=subject.index.name is None).select_dtypes("number", exclude="complex")
            if table.shape[1] > 1:
                x, *names = table
                y = subject.attrs.get("quantity") or (str(names[0]) if len(names) == 1 else "value")
                across = _AXES.get(x, str(x))
                return hv.Overlay([_curve(table[x], table[name], across, y, label or str(name)) for name in names])
    raise optics.InputError(
        f"This {type(subject).__name__} cannot be plotted. Give a spectrum, a stack, a result or a table."
    )
