"""The names of the settings that a link holds for each page.

Links that users have made must open in every later release, so this is a stored format. docs/files.md describes it.
A setting keeps its name, its meaning and its choices, and its range may only grow. Any other change needs a step in
`optics.files.saved.migrations`. A new setting needs such a step too, unless its default leaves old links as they were.
"""

SETTINGS: dict[str, tuple[str, ...]] = {
    "mirror": (
        "angle_deg", "high", "low", "substrate", "layers", "centre_nm", "quantity", "scale", "lights", "pins",
        "probe_nm", "probe_light", "shows",
    ),
    "cutoff": (
        "preset", "angle_deg", "high", "low", "substrate", "layers", "reference_nm", "swapped", "absorbs", "edge_nm",
        "alpha", "cutoff_nm", "free", "method", "found", "light", "scale", "pins", "ends", "match_percent",
        "tolerance", "papers_step", "keep_contrast", "quantity",
    ),
    "compare": (
        "angle_deg", "first_index", "second_index", "layers", "functional", "beta", "bands", "preset", "z",
        "two_layers", "layer_x", "layer_y", "methods", "starts", "count", "clicked", "epsilon", "budget",
        "differences", "scaling", "bounds", "cost", "basins", "watched", "watched_start",
    ),
    "graded": (
        "z", "inner", "thickness_nm", "zones", "substrate", "angle_deg", "tolerance", "figure_3",
    ),
    "fit": (
        "preset", "task", "substrate", "back", "plate_mm", "beneath", "model", "first_nm", "last_nm", "thinnest_nm",
        "thickest_nm", "roughness", "gradient", "interlayer", "bandwidth_nm", "left_out", "gap", "film_name",
        "adding", "data", "coating", "result", "solution", "moved", "data_sets", "materials",
        "samples", "sample", "fit_samples",
        "ambient", "baseline", "coating_baseline", "reference", "reference_surface", "bounds", "film_material",
    ),
    "deposit": (
        "design", "pairs", "cavities", "centre_nm", "strategy", "monitor_nm", "monitored", "noise_percent",
        "dark_percent", "delay_s", "delay_error_s", "rate_percent", "index_error", "tooling_percent", "witness",
        "allowance", "runs", "run",
    ),
    "oblique": (
        "angle_deg", "first_index", "second_index", "layers", "functional", "beta", "bands", "preset", "synthesis",
        "seconds", "delta", "measure", "scale", "found", "tolerance", "thickest_nm", "reference_nm", "show_start",
    ),
    "recurrent": (
        "step", "probe_nm", "layers", "high", "low", "first_nm", "last_nm", "cap", "periodic", "structure", "tolerance",
        "preset",
    ),
    "kard": (
        "preset", "layers", "wanted", "first_nm", "last_nm", "clear", "ambient", "substrate", "lowest", "highest",
        "variant", "tolerance", "reference_nm",
    ),
    "workbench": (
        "design", "angle_deg", "first_nm", "last_nm", "quantity", "also", "more_angles", "light", "axis", "percent",
        "figures", "pins", "scale", "formula", "symbols", "method", "seconds", "thinnest_nm", "thickest_nm",
        "needles", "needle_sides", "most_layers", "most_optical_nm", "error_nm", "error_percent", "error_index",
        "error_index_percent", "allowance", "samples", "analysis", "probe_nm", "half_angle_deg",
        "ellipsometer_angles", "back_reflection", "observer", "sheet_rounding_nm", "sheet_strategy",
        "sheet_monitor_nm", "tool", "automatic_limits", "data_sets", "automatic_name",
    ),
}  # fmt: skip
