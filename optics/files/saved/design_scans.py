"""Converting measured scans to plain values and back, for designs, saved fits and links."""

from typing import Any

from optics.files.saved.json_text import checked_list, checked_object, without_defaults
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
    data = _DEFAULTS | checked_object(
        data, "A scan", ["name", "quantity", "wavelengths_nm", "values"], ["notes", *_DEFAULTS]
    )
    notes = tuple(checked_list(data.pop("notes", []), "notes"))
    return Scan(**data, notes=notes)  # The keys of the file are the public arguments of `Scan`.
