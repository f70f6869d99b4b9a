"""The Deposit page, which simulates how a coating is grown under an optical monitor."""

from dashboard.pages.deposit.page import DepositPage, opening_run

__all__ = ["DepositPage", "opening_run"]
