"""Measurements of films whose thickness is known. The spectra come from tmm."""

import numpy as np
import tmm

import optics

WAVELENGTHS = np.linspace(420, 900, 61)
FILM, GLASS = 2.1, 1.5
PLATE = optics.Stack(substrate=GLASS, substrate_thickness_nm=1e6)


def powers(thickness_nm, quantity="T"):
    """T or R of the film on a plate, with a little noise."""
    indices, thicknesses = [1, FILM, GLASS, 1], [np.inf, thickness_nm, 1e6, np.inf]
    exact = [tmm.inc_tmm("s", indices, thicknesses, list("icii"), 0, nm)[quantity] for nm in WAVELENGTHS]
    return exact + np.random.default_rng(int(thickness_nm)).normal(0, 3e-4, WAVELENGTHS.size)


def psi(thickness_nm, angle_deg):
    """Ψ of the film on glass with a ground back."""
    light = (
        tmm.ellips([1, FILM, GLASS], [np.inf, thickness_nm, np.inf], np.radians(angle_deg), nm) for nm in WAVELENGTHS
    )
    return np.degrees([each["psi"] for each in light])


def scan(thickness_nm, name="T"):
    return optics.Scan(name, "T", WAVELENGTHS, powers(thickness_nm))


def write(path, columns):
    """Write a table of these columns, or of T for a film of this thickness."""
    columns = columns if isinstance(columns, dict) else {"T": powers(columns)}
    rows = np.column_stack([WAVELENGTHS, *columns.values()])
    np.savetxt(path, rows, "%.6f", ",", header=",".join(["Wavelength (nm)", *columns]), comments="", encoding="utf-8")
    return path


def glazing_text(thickness_nm, coated_side):
    """A file of the glazing database for an absorbing film, which reflects differently on its two sides."""
    indices, thicknesses = [1, FILM + 0.1j, GLASS, 1], [np.inf, thickness_nm, 1e6, np.inf]
    lines = ["{ Units, Wavelength Units } SI Microns", f"{{ Coated Side: {coated_side} }}"]
    for nm in WAVELENGTHS:
        front, back = (
            tmm.inc_tmm("s", indices[::way], thicknesses[::way], list("icii")[::way], 0, nm)
            for way in ((1, -1) if coated_side == "Front" else (-1, 1))
        )
        lines.append(f"{nm / 1000:.3f} {front['T']:.4f} {front['R']:.4f} {back['R']:.4f}")
    return "\n".join(lines)
