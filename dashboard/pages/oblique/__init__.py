"""The Oblique page: Sveshnikov's synthesis of coatings for oblique incidence, and needle synthesis."""

from dashboard.pages.oblique.page import ObliquePage

__all__ = ["ObliquePage"]
