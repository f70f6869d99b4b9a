"""The table in which the user fixes, frees or bounds the parameters of the next fit.

Each row shows a `Rule`. Most rules are stored in the setting `bounds`. But the thickness, the bandwidth and the extras
have settings of their own, which other controls show too, so their rules are read from those and written to those.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import optics
from dashboard.components import style
from dashboard.components.inputs.editor import Cell, Editor, by_row, cell_text
from dashboard.components.inputs.units import typed_length, without_degrees
from dashboard.pages.fit.fit_call import ANY_THICKNESS_NM, DEFAULTS, settings_of_fit
from dashboard.pages.fit.parameters.bounds import (
    CONSTANT,
    EXTRA_SETTINGS,
    FAMILIES,
    KNOWN,
    FitParameters,
    Span,
    baseline_setting,
    fitted_positions,
    values_by_key,
)
from dashboard.pages.fit.parameters.names import FACTOR
from dashboard.pages.fit.settings import FitSettings
from optics.for_pages import EXTRAS, INSTRUMENT_LIMITS, BaselineTerm, baseline_term, model_bounds

AUTOMATIC, FREE, FIXED = "automatic", "free", "fixed"
_COLUMNS = {
    "Parameter": None,
    "Last fit": None,
    "It is": [AUTOMATIC, FREE, FIXED],
    "Fixed at": (),
    "Lowest": (),
    "Highest": (),
    "Remark": None,
}
_CAPTION = "For the next fit. Type a value to fix a parameter, or its lowest or highest value to bound it."
_MOST_BASELINES = 12  # Further scans get rows only for the terms that the last fit had.
_FIRST_TERMS = {"free": ("scale", "offset", "slope")}
_MOST_NAMED = 6


class Rule(NamedTuple):
    """How a fit treats one parameter. An automatic one has no ends, because the fit chooses its bounds."""

    ends: Span | None = None

    @property
    def kind(self) -> str:
        if self.ends is None:
            return AUTOMATIC
        return FIXED if self.ends[0] == self.ends[1] else FREE

    def phrase(self) -> str:
        if self.ends is None:
            return AUTOMATIC
        return f"= {self.ends[0]:g}" if self.kind == FIXED else f"from {self.ends[0]:g} to {self.ends[1]:.7g}"

    def cells(self) -> dict[str, str]:
        low, high = map(cell_text, map(float, self.ends)) if self.ends else ("", "")
        if self.kind == FIXED:
            return {"It is": FIXED, "Fixed at": low, "Lowest": "", "Highest": ""}
        return {"It is": self.kind, "Fixed at": "", "Lowest": low, "Highest": high}


def _rule_of(key: str, settings: Mapping[str, Any]) -> Rule:
    if key == "d":
        ends = settings["thinnest_nm"], settings["thickest_nm"]
        return Rule(None if ends == (0, ANY_THICKNESS_NM) else ends)
    if key in settings["bounds"]:
        low, high = settings["bounds"][key]
        return Rule((low, high))
    if key in INSTRUMENT_LIMITS:
        value = settings.get(key, 0.0)
        return Rule((value, value))
    if key in EXTRAS:
        choice = settings[EXTRA_SETTINGS[key]]
        return Rule({"none": (0.0, 0.0), "auto": None, "fit": EXTRAS[key].default_bounds}[choice])
    return Rule()


def _with_rule(key: str, rule: Rule, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings in which this parameter follows this rule. This reverses `_rule_of`."""
    if key == "d":
        thinnest, thickest = rule.ends or (0.0, ANY_THICKNESS_NM)
        return {**settings, "thinnest_nm": thinnest, "thickest_nm": thickest}
    changes: dict[str, Any] = {}
    if key == "bandwidth_nm":
        changes[key] = rule.ends[0] if rule.ends and rule.kind == FIXED else 0.0
    if key in EXTRAS:
        included = "none" if rule.ends == (0, 0) else "fit"
        changes[EXTRA_SETTINGS[key]] = included if rule.ends else "auto"
    others = {name: ends for name, ends in settings["bounds"].items() if name != key}
    without = {**settings, **changes, "bounds": others}
    if rule.ends is None or _rule_of(key, without) == rule:
        return without
    return without | {"bounds": settings["bounds"] | {key: list(rule.ends)}}


def _limits(key: str) -> Span:
    """Return the range within which a parameter's value or bounds must lie."""
    if key in ("d", "bandwidth_nm"):
        low, high = FitSettings.param["thickest_nm" if key == "d" else key].bounds
        return low, high
    if key in EXTRAS:
        return EXTRAS[key].limits
    return INSTRUMENT_LIMITS.get(key, (0.0 if key.startswith(FACTOR) else -math.inf, math.inf))


def _number_in(cell: Cell, key: str) -> float:
    with cell.named_in_errors():
        if key == "d" or key in ("roughness_nm", "interlayer_nm", "bandwidth_nm"):
            value = typed_length(cell.text, "It").value
        else:
            value = optics.parse_number(without_degrees(cell.text) if key == "angle_offset_deg" else cell.text, "It")
        low, high = _limits(key)
        if not low <= value <= high:
            allowed = f"from {low:,.10g} to {high:,.10g}" if high < math.inf else f"at least {low:g}"
            raise optics.InputError(f"It must be {allowed}.")
    return value


def _edited(key: str, old: Rule, cells: Mapping[str, Cell], usual: Span, last_value: float | None) -> Rule:
    """Return the rule that the cells of one row ask for. `usual` are the bounds of an end that is not given."""
    # A pasted row repeats the cells that it does not change.
    changed = {name: cell for name, cell in cells.items() if cell.text.strip() != old.cells()[name]}
    typed = {name: _number_in(cell, key) for name, cell in changed.items() if name != "It is" and cell.text.strip()}
    kind = changed["It is"].text if "It is" in changed else ""
    kinds = {FIXED if name == "Fixed at" else FREE for name in typed} | ({kind} if kind else set())
    if len(kinds) > 1:
        raise optics.InputError("A parameter is fixed at a value, or free between two ends, or automatic. Choose one.")
    if not changed or kind == AUTOMATIC:
        return Rule() if changed else old
    if kinds == {FIXED}:
        value = typed.get("Fixed at", last_value)
        if value is None:
            raise optics.InputError("The last fit has no value for it. Type one under “Fixed at”.")
        return Rule((value, value))
    before = old.ends if old.ends and old.kind == FREE else usual
    low, high = (
        typed.get(name, usual[at] if name in changed else before[at]) for at, name in enumerate(("Lowest", "Highest"))
    )
    if not kinds and old.kind == FREE and (low, high) == usual:
        return Rule()
    if not kinds and old.kind == FIXED:  # Without bounds, the instrument's parameters would be fixed again, at 0.
        return Rule(usual if key in INSTRUMENT_LIMITS and old.ends == (0, 0) else None)
    if low > high:
        raise optics.InputError(f"The lowest, {low:g}, would be above the highest, {high:g}. Change the other first.")
    if low == high and not typed:
        raise optics.InputError("It has no usual bounds. Type its “Lowest” or its “Highest”.")
    return Rule((low, high))


class ParameterTable:
    """The editor, and the two lines beside the Fit button that say what it holds while it is closed."""

    def __init__(self, page: FitSettings) -> None:
        self._page = page
        self._keys: list[str] = []
        self.editor = Editor(page, "parameter table", "Fix or bound", _COLUMNS, self._edit)
        self.view = style.row(self.editor, visible=False)
        self.in_use, self.unused = style.Message("source"), style.Message("note")
        style.never_refused(self.editor)

    def toggle(self) -> None:
        self.view.visible = not self.view.visible
        self.show()

    def _parameters(self, settings: Mapping[str, Any]) -> FitParameters:
        page = self._page
        return FitParameters(() if page.unopened else page.scans, settings, page.design)

    def _last_values(self) -> dict[str, float]:
        page = self._page
        solution, saved = page.shown, page.saved
        if solution is None or saved is None:
            return {}
        positions = fitted_positions(page.scans, page.asked() | settings_of_fit(saved.settings))
        if sample := page.chosen_sample:
            positions = [at for at in positions if at in sample.positions]
        return values_by_key(solution, positions)

    def _family(self, parameters: FitParameters) -> str:
        """Return the model whose parameters are listed. With "auto" it is the one that the last fit chose."""
        page = self._page
        if page.model == "auto" and parameters.has_one_wavelength:
            return CONSTANT
        family = getattr(page.shown, "model", "") if page.model == "auto" else page.model
        return str(family) if family in FAMILIES else FAMILIES[0]

    def _listed(self, parameters: FitParameters, last: Mapping[str, float]) -> list[str]:
        """Return the keys of the rows: all that the next fit may well have, and all that the user has set."""
        bounds = parameters.settings["bounds"]
        if parameters.is_pointwise:
            return ["d", *bounds]
        own = parameters.factors
        if parameters.is_film:
            of_model = model_bounds(self._family(parameters), parameters.range_nm, {*last, *bounds})
            own = ["d", *(() if self._page.model == KNOWN else of_model), *EXTRAS]
        words = _FIRST_TERMS.get(baseline_setting(parameters.settings), ("scale", "slope", "curvature"))
        terms = [BaselineTerm(at, word) for at in list(parameters.fitted_series)[:_MOST_BASELINES] for word in words]
        terms += filter(None, map(baseline_term, [*last, *bounds]))
        names = [term.name for term in sorted(terms, key=lambda term: term.series)]
        of_baseline = [name for name in names if name in bounds or parameters.usual_bounds(name)]
        return list(dict.fromkeys([*own, *of_baseline, *INSTRUMENT_LIMITS, *bounds]))

    def _set_by_user(self, parameters: FitParameters) -> dict[str, Rule]:
        """Return the rules that the next fit uses, and that are not those with which these data began."""
        settings, at_first = parameters.settings, DEFAULTS | self._page.presets[self._page.preset]
        with_own_settings = ["d", *EXTRAS, "bandwidth_nm"] if parameters.is_film else ["bandwidth_nm"]
        keys = [*(key for key in with_own_settings if key not in settings["bounds"]), *parameters.in_use()]
        return {key: _rule_of(key, settings) for key in keys if _rule_of(key, settings) != _rule_of(key, at_first)}

    def show(self) -> None:
        """Show the rules that are in force."""
        parameters = self._parameters(self._page.asked())
        self.unused.show("" if self._page.unopened else parameters.unused_note())
        phrases = [f"{parameters.label(key)} {rule.phrase()}" for key, rule in self._set_by_user(parameters).items()]
        more = f"; and {len(phrases) - _MOST_NAMED} more" if len(phrases) > _MOST_NAMED else ""
        self.in_use.show(f"Set for the fit: {'; '.join(phrases[:_MOST_NAMED])}{more}." if phrases else "")
        if not self.view.visible:
            return
        last, rows = self._last_values(), []
        self._keys = self._listed(parameters, last)
        for key in self._keys:
            reason = parameters.why_unused(key) if key in parameters.settings["bounds"] else ""
            value = f"{last[key]:.6g}" if key in last else ""
            cells = _rule_of(key, parameters.settings).cells().values()
            rows.append((parameters.label(key), value, *cells, f"Not used: {reason}." if reason else ""))
        self.editor.grid.hidden_columns = [] if any(row[-1] for row in rows) else ["Remark"]
        self.editor.show(rows, _CAPTION)

    def _edit(self, cells: Sequence[Cell]) -> None:
        page, last = self._page, self._last_values()
        settings = before = page.asked()
        # A bound on a model's parameter also chooses that model, since "auto" might take one that lacks it.
        family = self._family(self._parameters(before))
        model = family if page.model == "auto" and family != CONSTANT else page.model
        parameters = self._parameters(before | {"model": model})
        for row, row_cells in by_row(cells).items():
            key = self._keys[row]
            old = _rule_of(key, settings)
            usual = (0.0, ANY_THICKNESS_NM) if key == "d" else parameters.usual_bounds(key) or old.ends or (0.0, 0.0)
            low, high = (float(f"{end:.4g}") for end in usual)
            last_value = float(f"{last[key]:.6g}") if key in last else None
            rule = _edited(key, old, row_cells, (low, high), last_value)
            settings = _with_rule(key, rule, settings)
            if rule.ends and model in FAMILIES and key in model_bounds(model, parameters.range_nm):
                settings["model"] = model
        page.param.update({name: value for name, value in settings.items() if value != before[name]})
        self.show()
