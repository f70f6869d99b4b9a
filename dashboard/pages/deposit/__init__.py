"""Growing a coating under a monitor."""

from dashboard.pages.deposit.page import DepositPage, opening_run

__all__ = ["DepositPage", "opening_run"]
