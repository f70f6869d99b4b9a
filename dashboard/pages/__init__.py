"""The pages, in the order of their tabs. A new page needs its module and one entry here."""

from dashboard.components.page import Page
from dashboard.pages.compare import ComparePage
from dashboard.pages.cutoff import CutoffPage
from dashboard.pages.fit import FitPage
from dashboard.pages.graded import GradedPage
from dashboard.pages.kard import KardPage
from dashboard.pages.mirror import MirrorPage
from dashboard.pages.oblique import ObliquePage
from dashboard.pages.recurrent import RecurrentPage
from dashboard.pages.workbench import WorkbenchPage

_IN_ORDER = (
    MirrorPage,
    CutoffPage,
    ComparePage,
    GradedPage,
    FitPage,
    ObliquePage,
    RecurrentPage,
    KardPage,
    WorkbenchPage,
)
PAGES: dict[str, type[Page]] = {page.key: page for page in _IN_ORDER}
