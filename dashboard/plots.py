"""`plot`: one call from what the library returns to a HoloViews plot, for notebooks."""

from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

import optics
from dashboard.components import style
from dashboard.components.plots.spectrum_chart import polarization_curves, quantity_label
from dashboard.components.plots.stack_picture import profile
from optics.for_pages import Description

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
    curves = polarization_curves(spectrum, quantity, style.POLARIZATION_COLORS)
    return hv.Overlay([_curve(c.x, c.y, _WAVELENGTH, name, c.label, color=c.color) for c in curves])


def _target(target: optics.Target | optics.MeanTarget, label: str) -> Any:
    """T, R and A are fractions, so that they lie over a spectrum. Any other quantity is in its own unit."""
    axis = quantity_label(target.quantity) if target.is_on_spectrum else Description(target.curve).axis_label
    name = hv.Dimension(target.quantity, label=axis)
    if isinstance(target, optics.MeanTarget):
        look = {"color": style.TARGET, "line_dash": "dashed"}
        return _curve(list(target.span_nm), [target.value] * 2, _WAVELENGTH, name, label or "wanted mean", **look)
    waves, values = target.wavelengths_nm, target.fractions if target.is_on_spectrum else target.value
    if target.is_range:
        return _curve(waves, values, _WAVELENGTH, name, label or "target", color=style.TARGET)
    lines = hv.Scatter((waves, values), [_WAVELENGTH], [name], label=label or "target")
    return lines.opts(color=style.TARGET, size=8, tools=["hover"], show_grid=True, **_SIZE)


def _colour(target: optics.ColorTarget, label: str) -> Any:
    """In the plane of a* and b*: a point, or a line where one of them is free."""
    lightness, a, b = target.lab
    axes = [hv.Dimension("a", label="a*")], [hv.Dimension("b", label="b*")]
    label = label or "target" + ("" if lightness is None else f", L* = {lightness:g}")
    if a is not None and b is not None:
        return hv.Scatter([(a, b)], *axes, label=label).opts(color=style.TARGET, size=8, show_grid=True, **_SIZE)
    if a is None and b is None:
        raise optics.InputError("This target asks for a lightness alone, which has no place in a plot of a* and b*.")
    x, y = ([-100, 100] if part is None else [part] * 2 for part in (a, b))
    return _curve(x, y, axes[0][0], axes[1][0], label, color=style.TARGET)


def plot(subject: Any, quantity: str = "T", *, label: str = "", wavelength_nm: float | None = None) -> Any:
    """A spectrum, a scan, a target, a stack, a result or a table, as a HoloViews plot. Overlay several with `*`.

    `quantity` is what a spectrum shows, and `wavelength_nm` is where a stack's indices are taken: by default at
    550 nm, or as near to it as the materials have data. A table's columns are drawn
    against its index, if that has a name, or else against its first column.
    """
    if "bokeh" not in hv.Store.renderers:
        hv.renderer("bokeh")
    hv.renderer("bokeh").webgl = False
    if quantity not in ("T", "R", "A"):
        raise optics.InputError(f"quantity must be 'T', 'R' or 'A', not {quantity!r}.")
    match subject:
        case optics.Spectrum():
            return _spectrum(subject, quantity, label)
        case optics.Scan():
            name = hv.Dimension(subject.quantity, label=quantity_label(subject.quantity))
            return _curve(subject.wavelengths_nm, subject.values, _WAVELENGTH, name, label or subject.name)
        case optics.Target() | optics.MeanTarget():
            return _target(subject, label)
        case optics.ColorTarget():
            return _colour(subject, label)
        case optics.Stack():
            films = optics.Stack(subject.layers)
            wavelength = films.nearest_with_data(550.0) if wavelength_nm is None else wavelength_nm
            area = hv.Area(profile(subject, wavelength), ["Depth from the surface (nm)"], ["Index n"], label=label)
            lacking = dict.fromkeys(x.material.name for x in films.layers if not x.material.has_data(wavelength))
            title = f"No data at {wavelength:g} nm: {', '.join(lacking)}" if lacking else ""
            # HoloViews reads a title as a format string.
            area = area.opts(title=title.replace("{", "{{").replace("}", "}}")) if title else area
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
