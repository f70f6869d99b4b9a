"""Measured scans as plain values for a design file, and back. docs/files.md describes the format."""

from typing import Any

from optics.files.saved.json_text import listed, record, without_defaults
from optics.merit.scan import Scan

_DEFAULTS = {"angle_deg": 0.0, "polarization": "unpolarized", "unsigned": False, "sigma": None}


def scan_to_dict(scan: Scan) -> dict[str, Any]:
    data = {
        "name": scan.name,
        "quantity": scan.quantity,
        "wavelengths_nm": scan.wavelengths_nm.tolist(),
        "values": scan.values.tolist(),
        "notes": list(scan.notes),
        "angle_deg": scan.angle_deg,
        "polarization": scan.polarization,
        "unsigned": scan.unsigned,
        "sigma": None if scan.sigma is None else scan.sigma.tolist(),
    }
    return without_defaults(data, _DEFAULTS)


def scan_from_dict(data: Any) -> Scan:
    data = _DEFAULTS | record(data, "A scan", ["name", "quantity", "wavelengths_nm", "values"], ["notes", *_DEFAULTS])
    return Scan(
        data["name"],
        data["quantity"],
        data["wavelengths_nm"],
        data["values"],
        tuple(listed(data.get("notes", []), "notes")),
        angle_deg=data["angle_deg"],
        polarization=data["polarization"],
        unsigned=data["unsigned"],
        sigma=data["sigma"],
    )
