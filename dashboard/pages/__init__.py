"""The pages. A new page needs its module, an entry here, and a tab in `components/tabs.py`."""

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

PAGES: dict[str, type[Page]] = {
    page.key: page
    for page in (
        MirrorPage,
        CutoffPage,
        ComparePage,
        GradedPage,
        FitPage,
        DepositPage,
        ObliquePage,
        RecurrentPage,
        KardPage,
        WorkbenchPage,
    )
}
