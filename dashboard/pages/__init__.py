"""The pages, and their groups in the bar. A new page needs its module and one entry here."""

from dashboard.components.page import Page
from dashboard.pages.compare import ComparePage
from dashboard.pages.cutoff import CutoffPage
from dashboard.pages.deposit import DepositPage
from dashboard.pages.fit import FitPage
from dashboard.pages.graded import GradedPage
from dashboard.pages.kard import KardPage
from dashboard.pages.mirror import MirrorPage
from dashboard.pages.oblique import ObliquePage
from dashboard.pages.recurrent import RecurrentPage
from dashboard.pages.workbench import WorkbenchPage

_LEARN, _DESIGN, _MAKE = "Learn", "Design", "Measure and make"
_GROUP_OF: dict[type[Page], str] = {
    MirrorPage: _LEARN,
    CutoffPage: _LEARN,
    ComparePage: _LEARN,
    GradedPage: _LEARN,
    FitPage: _MAKE,
    DepositPage: _MAKE,
    ObliquePage: _DESIGN,
    RecurrentPage: _DESIGN,
    KardPage: _DESIGN,
    WorkbenchPage: _DESIGN,
}
PAGES: dict[str, type[Page]] = {page.key: page for page in _GROUP_OF}
GROUPS = {name: [page.key for page, own in _GROUP_OF.items() if own == name] for name in (_LEARN, _DESIGN, _MAKE)}
