"""What the dashboard needs from the library besides its public names.

The dashboard imports only `optics`, its `examples` and `gallery`, and this module; import-linter holds that rule.
These names are not for users, and may change in any release. Before you add one, ask whether the page is doing work
that belongs in the library.
"""

from optics.analysis.cost import RESOLVING_CALLS, merit_cost, resolving_costs, spectrum_cost
from optics.analysis.data_gaps import gap_notes, index_with_gaps, indices_at, range_with_data, spectrum_with_gaps
from optics.analysis.filters.figures import computed_figures, curve_figures
from optics.analysis.front_coating import first_coherent_run
from optics.analysis.resolved import ResolvedSpectrum, resolved_transmittance
from optics.analysis.verify import CheckedTarget, check_target, target_notes
from optics.batch.fit_films import scans_within
from optics.batch.grouping import distinct_names, has_repeated_curve, join_samples, samples_in_file
from optics.batch.samples import files_of, in_natural_order, natural_order, sample_name
from optics.batch.table import is_results_file, table_of_saved
from optics.engine.numpy_fallback import numpy_while_compiling
from optics.files.account import LEFT_OUT
from optics.files.layers.columns import LAYER_ROLES
from optics.files.layers.headings import THICKNESS_UNITS
from optics.files.materials.table import MATERIAL_ROLES
from optics.files.reading import open_file
from optics.files.saved.design_materials import material_from_dict
from optics.files.saved.design_scans import scan_from_dict, scan_to_dict
from optics.files.saved.json_text import parse_json
from optics.files.saved.migrations import FIT_FORMAT, LINK_FORMAT
from optics.files.spectra.psi_delta import PSI_DELTA_SCALES, PSI_DELTA_SYMBOLS
from optics.files.spectra.raw_scans import POWER_SCALES
from optics.files.tables.delimited_text import sheet_from_text
from optics.files.tables.wavelengths import WAVELENGTH_UNITS
from optics.files.unsupported import refuse_unsupported_file
from optics.files.writing import check_writable, unescape_formula
from optics.files.zemax.writer import zemax_export_notes
from optics.fitting.baseline import BaselineTerm, baseline_term, widest_baseline_bounds
from optics.fitting.coating import USUAL_WITHIN, factor_names
from optics.fitting.film.result import NO_FILM_PLOTS
from optics.fitting.film.task import EXTRAS
from optics.fitting.film.usual_bounds import model_bounds
from optics.fitting.instrument import INSTRUMENT_LIMITS
from optics.fitting.saved_fit import SavableFit, fit_curves_cost
from optics.merit.band_rule import FEWEST_IN_A_GRID
from optics.merit.base_target import TARGET_KINDS
from optics.merit.between_points import wanted_and_weight_at
from optics.merit.description import SYMBOLS, Description, density_name
from optics.merit.scan import ELLIPSOMETRIC_ANGLES, lit_from_other_side
from optics.merit.series import ScanSeries, series_of
from optics.model import weightings
from optics.model.database.data_set_text import data_sets_text
from optics.model.database.data_sets import has_newer_data
from optics.model.database.joined import Joined
from optics.model.database.names import short_names_in
from optics.model.database.short_names import DATA_SETS
from optics.model.materials.composite import MAX_MATERIAL_DEPTH, Composite, HeldEnds, nearest_index, with_ends_held
from optics.model.materials.lookup import HOLD_ENDS_PATTERN
from optics.model.thickness_checks import THICK_LAYER_NM
from optics.race.problem import RaceProblem
from optics.race.timing import one_blas_thread
from optics.support import checks
from optics.support.decimals import both_readings, check_commas
from optics.support.errors import DamagedCacheError, counted, join_notes, kind_of
from optics.support.watch import Cancel, Reporter, Stopped, stop_if_asked, stoppable
from optics.support.workers import ONE_BLAS_THREAD, POLL_SECONDS, cores
from optics.synthesis.compiling import cache_is_empty, compile_kernels
from optics.synthesis.needle.constraints import default_needle_constraints

__all__ = [
    "DATA_SETS",
    "ELLIPSOMETRIC_ANGLES",
    "EXTRAS",
    "FEWEST_IN_A_GRID",
    "FIT_FORMAT",
    "HOLD_ENDS_PATTERN",
    "INSTRUMENT_LIMITS",
    "LAYER_ROLES",
    "LEFT_OUT",
    "LINK_FORMAT",
    "MATERIAL_ROLES",
    "MAX_MATERIAL_DEPTH",
    "NO_FILM_PLOTS",
    "ONE_BLAS_THREAD",
    "POLL_SECONDS",
    "POWER_SCALES",
    "PSI_DELTA_SCALES",
    "PSI_DELTA_SYMBOLS",
    "RESOLVING_CALLS",
    "SYMBOLS",
    "TARGET_KINDS",
    "THICKNESS_UNITS",
    "THICK_LAYER_NM",
    "USUAL_WITHIN",
    "WAVELENGTH_UNITS",
    "BaselineTerm",
    "Cancel",
    "CheckedTarget",
    "Composite",
    "DamagedCacheError",
    "Description",
    "HeldEnds",
    "Joined",
    "RaceProblem",
    "Reporter",
    "ResolvedSpectrum",
    "SavableFit",
    "ScanSeries",
    "Stopped",
    "baseline_term",
    "both_readings",
    "cache_is_empty",
    "check_commas",
    "check_target",
    "check_writable",
    "checks",
    "compile_kernels",
    "computed_figures",
    "cores",
    "counted",
    "curve_figures",
    "data_sets_text",
    "default_needle_constraints",
    "density_name",
    "distinct_names",
    "factor_names",
    "files_of",
    "first_coherent_run",
    "fit_curves_cost",
    "gap_notes",
    "has_newer_data",
    "has_repeated_curve",
    "in_natural_order",
    "index_with_gaps",
    "indices_at",
    "is_results_file",
    "join_notes",
    "join_samples",
    "kind_of",
    "lit_from_other_side",
    "material_from_dict",
    "merit_cost",
    "model_bounds",
    "natural_order",
    "nearest_index",
    "numpy_while_compiling",
    "one_blas_thread",
    "open_file",
    "parse_json",
    "range_with_data",
    "refuse_unsupported_file",
    "resolved_transmittance",
    "resolving_costs",
    "sample_name",
    "samples_in_file",
    "scan_from_dict",
    "scan_to_dict",
    "scans_within",
    "series_of",
    "sheet_from_text",
    "short_names_in",
    "spectrum_cost",
    "spectrum_with_gaps",
    "stop_if_asked",
    "stoppable",
    "table_of_saved",
    "target_notes",
    "unescape_formula",
    "wanted_and_weight_at",
    "weightings",
    "widest_baseline_bounds",
    "with_ends_held",
    "zemax_export_notes",
]
