"""Multilayer optical coatings: spectra, merits, minimisers and synthesis.

`__all__` is the public surface, with what `optics.examples` lists in its own. The module paths are private.
"""

from optics import examples, gallery
from optics.analysis.absorption import layer_absorption
from optics.analysis.bloch import StopBands, stop_bands
from optics.analysis.color import color
from optics.analysis.cone import cone_average
from optics.analysis.ellipsometry import ellipsometry
from optics.analysis.field import field, standing_wave
from optics.analysis.filters.band_figures import BandFigures, band_figures
from optics.analysis.filters.figures import FilterFigures, absorption_edge, filter_figures
from optics.analysis.herpin import EquivalentLayer, PeriodicCore, equivalent_layer, periodic_core
from optics.analysis.inhomogeneous import graded, rugate
from optics.analysis.mirror import MirrorFigures, mirror_figures, peak_by_layers
from optics.analysis.phase import phase
from optics.analysis.phasors import phasors
from optics.analysis.recurrence import (
    admittance_locus,
    interface_bound,
    periodic_reflection,
    reflectance_bound,
    reflection_recurrence,
)
from optics.analysis.resolved import resolved_spectrum
from optics.analysis.tolerances import MonteCarlo, Tolerance, monte_carlo, sensitivity
from optics.analysis.verify import verify
from optics.analysis.waves import characteristic_matrix
from optics.batch.fit_films import fit_films
from optics.batch.grouping import split_samples
from optics.engine.spectra import Spectrum, spectrum
from optics.files.account import Account, AmbiguousError, Column
from optics.files.csv_export import to_csv
from optics.files.file_kinds import kind_of_file
from optics.files.layers.coating import Coating
from optics.files.layers.reader import explain_layers, read_layers
from optics.files.materials.reader import explain_material, read_material
from optics.files.saved.design import Design
from optics.files.saved.fits import SavedFit, SavedSample
from optics.files.spectra.reader import explain_spectra, read_spectra
from optics.files.units import (
    TypedWavelengths,
    from_nm,
    parse_length,
    parse_level,
    parse_number,
    parse_wavelengths,
    to_fraction,
    to_nm,
)
from optics.files.zemax.reader import explain_zemax, read_zemax
from optics.files.zemax.writer import write_zemax
from optics.fitting.coating import CoatingFit, fit_coating
from optics.fitting.film.fit import fit_film
from optics.fitting.film.result import FilmFit
from optics.fitting.film.task import FILM_MODELS
from optics.fitting.film.tauc import TaucPlot
from optics.fitting.fit import fit
from optics.fitting.result import Fit
from optics.making.deposit import Deposition, deposit
from optics.making.plan import monitoring_plan
from optics.merit.integrals import f1_merit, f2_merit
from optics.merit.mean_and_color import ColorTarget, MeanTarget
from optics.merit.merit import Merit
from optics.merit.scan import Scan
from optics.merit.target import Target, in_unit
from optics.minimizers.bounds import Bounds
from optics.minimizers.catalogue import METHOD_INFO, METHODS, MethodInfo, describe_method
from optics.minimizers.minimize import Run, minimize
from optics.minimizers.thoughts import Thought
from optics.model.database.data_sets import find_materials, other_data_sets
from optics.model.graded import graded_layers
from optics.model.grids import grid
from optics.model.materials.base import Constant, Material
from optics.model.materials.dispersion import Dispersive, cauchy, sellmeier, tabulated
from optics.model.materials.lookup import hold_ends, material
from optics.model.materials.mixture import Mixture, mixture
from optics.model.materials.oscillators import Oscillators, cody_lorentz, oscillators, tauc_lorentz
from optics.model.materials.terms import CodyLorentz, Drude, Gauss, Lorentz, Pole, TaucLorentz, Term
from optics.model.materials.uniaxial import Uniaxial, uniaxial
from optics.model.materials.urbach import CauchyUrbach, cauchy_urbach
from optics.model.periodic import quarter_wave_stack
from optics.model.roughness import roughened
from optics.model.stack import FormulaReading, Layer, Stack, quarter_wave_nm, read_formula
from optics.race.basins import Basins, basins
from optics.race.comparison import compare, performance_profiles, required_epsilon, summarize
from optics.race.cut import Cut, cut
from optics.shop.sheet import ShopSheet, shop_sheet
from optics.support.errors import (
    AccuracyWarning,
    AmbiguousFormulaError,
    InputError,
    NoResultError,
    Note,
    RangeWarning,
    ReadingWarning,
)
from optics.support.limits import Limits
from optics.support.watch import Progress, Status
from optics.support.workers import process_pool
from optics.synthesis.global_search.search import search
from optics.synthesis.global_search.thinnest import thinnest
from optics.synthesis.graded import GradedProblem
from optics.synthesis.kard.designs import kard_coefficients, kard_designs, kard_roots
from optics.synthesis.kard.fit import KardFit, kard_fit
from optics.synthesis.needle.function import needle_function
from optics.synthesis.needle.synthesis import needle
from optics.synthesis.oblique import sweep_beta
from optics.synthesis.problem import Problem
from optics.synthesis.recurrent import RecurrentResult, recurrent_synthesis
from optics.synthesis.refine import refine
from optics.synthesis.regularize import regularize
from optics.synthesis.results import GrowthResult, Minimum, Result, SearchResult
from optics.synthesis.robust import refine_robust

__version__ = "0.2.0"
__all__ = [
    "FILM_MODELS",
    "METHODS",
    "METHOD_INFO",
    "Account",
    "AccuracyWarning",
    "AmbiguousError",
    "AmbiguousFormulaError",
    "BandFigures",
    "Basins",
    "Bounds",
    "CauchyUrbach",
    "Coating",
    "CoatingFit",
    "CodyLorentz",
    "ColorTarget",
    "Column",
    "Constant",
    "Cut",
    "Deposition",
    "Design",
    "Dispersive",
    "Drude",
    "EquivalentLayer",
    "FilmFit",
    "FilterFigures",
    "Fit",
    "FormulaReading",
    "Gauss",
    "GradedProblem",
    "GrowthResult",
    "InputError",
    "KardFit",
    "Layer",
    "Limits",
    "Lorentz",
    "Material",
    "MeanTarget",
    "Merit",
    "MethodInfo",
    "Minimum",
    "MirrorFigures",
    "Mixture",
    "MonteCarlo",
    "NoResultError",
    "Note",
    "Oscillators",
    "PeriodicCore",
    "Pole",
    "Problem",
    "Progress",
    "RangeWarning",
    "ReadingWarning",
    "RecurrentResult",
    "Result",
    "Run",
    "SavedFit",
    "SavedSample",
    "Scan",
    "SearchResult",
    "ShopSheet",
    "Spectrum",
    "Stack",
    "Status",
    "StopBands",
    "Target",
    "TaucLorentz",
    "TaucPlot",
    "Term",
    "Thought",
    "Tolerance",
    "TypedWavelengths",
    "Uniaxial",
    "absorption_edge",
    "admittance_locus",
    "band_figures",
    "basins",
    "cauchy",
    "cauchy_urbach",
    "characteristic_matrix",
    "cody_lorentz",
    "color",
    "compare",
    "cone_average",
    "cut",
    "deposit",
    "describe_method",
    "ellipsometry",
    "equivalent_layer",
    "examples",
    "explain_layers",
    "explain_material",
    "explain_spectra",
    "explain_zemax",
    "f1_merit",
    "f2_merit",
    "field",
    "filter_figures",
    "find_materials",
    "fit",
    "fit_coating",
    "fit_film",
    "fit_films",
    "from_nm",
    "gallery",
    "graded",
    "graded_layers",
    "grid",
    "hold_ends",
    "in_unit",
    "interface_bound",
    "kard_coefficients",
    "kard_designs",
    "kard_fit",
    "kard_roots",
    "kind_of_file",
    "layer_absorption",
    "material",
    "minimize",
    "mirror_figures",
    "mixture",
    "monitoring_plan",
    "monte_carlo",
    "needle",
    "needle_function",
    "oscillators",
    "other_data_sets",
    "parse_length",
    "parse_level",
    "parse_number",
    "parse_wavelengths",
    "peak_by_layers",
    "performance_profiles",
    "periodic_core",
    "periodic_reflection",
    "phase",
    "phasors",
    "process_pool",
    "quarter_wave_nm",
    "quarter_wave_stack",
    "read_formula",
    "read_layers",
    "read_material",
    "read_spectra",
    "read_zemax",
    "recurrent_synthesis",
    "refine",
    "refine_robust",
    "reflectance_bound",
    "reflection_recurrence",
    "regularize",
    "required_epsilon",
    "resolved_spectrum",
    "roughened",
    "rugate",
    "search",
    "sellmeier",
    "sensitivity",
    "shop_sheet",
    "spectrum",
    "split_samples",
    "standing_wave",
    "stop_bands",
    "summarize",
    "sweep_beta",
    "tabulated",
    "tauc_lorentz",
    "thinnest",
    "to_csv",
    "to_fraction",
    "to_nm",
    "uniaxial",
    "verify",
    "write_zemax",
]
