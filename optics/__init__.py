"""Multilayer optical coatings: spectra, merits, minimisers and synthesis.

`__all__` is the public surface, with what `optics.examples` lists in its own. The module paths are private.
"""

from optics import examples
from optics.analysis.filters import FilterFigures, absorption_edge, filter_figures
from optics.analysis.mirror import MirrorFigures, mirror_figures
from optics.engine.spectra import Spectrum, spectrum
from optics.files.writing import to_csv
from optics.merit.integrals import f1_merit, f2_merit
from optics.merit.merit import Merit
from optics.merit.target import Target, in_unit
from optics.minimizers.catalogue import METHODS, describe_method
from optics.minimizers.minimize import Run, minimize
from optics.model.graded import graded_layers
from optics.model.grids import grid
from optics.model.lookup import material
from optics.model.materials import Constant, Material
from optics.model.periodic import quarter_wave_stack
from optics.model.stack import Layer, Stack, quarter_wave_nm
from optics.support.errors import InputError
from optics.support.limits import Limits
from optics.support.watch import Progress, Status
from optics.support.workers import process_pool
from optics.synthesis.comparison import compare, performance_profiles, required_epsilon, summarize
from optics.synthesis.graded import GradedProblem
from optics.synthesis.oblique import regularize, sweep_beta
from optics.synthesis.problem import Problem
from optics.synthesis.refine import Result, refine
from optics.synthesis.results import GrowthResult, Minimum, SearchResult
from optics.synthesis.search import search

__all__ = [
    "METHODS",
    "Constant",
    "FilterFigures",
    "GradedProblem",
    "GrowthResult",
    "InputError",
    "Layer",
    "Limits",
    "Material",
    "Merit",
    "Minimum",
    "MirrorFigures",
    "Problem",
    "Progress",
    "Result",
    "Run",
    "SearchResult",
    "Spectrum",
    "Stack",
    "Status",
    "Target",
    "absorption_edge",
    "compare",
    "describe_method",
    "examples",
    "f1_merit",
    "f2_merit",
    "filter_figures",
    "graded_layers",
    "grid",
    "in_unit",
    "material",
    "minimize",
    "mirror_figures",
    "performance_profiles",
    "process_pool",
    "quarter_wave_nm",
    "quarter_wave_stack",
    "refine",
    "regularize",
    "required_epsilon",
    "search",
    "spectrum",
    "summarize",
    "sweep_beta",
    "to_csv",
]
