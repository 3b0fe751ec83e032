"""The ``formula=`` argument, by way of formulaic. Nothing else in relcore evaluates a string."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks, stress
from relcore._base.config import import_extra
from relcore._base.errors import InputError
from relcore._base.types import Floats, Table

FUNCTIONS = {
    "arrhenius": stress.arrhenius,
    "inverse_power": stress.inverse_power,
    "eyring": stress.eyring,
}


@dataclass(frozen=True)
class Formula:
    """A formula and the columns it was first used on, which fix its levels, centres and knots.

    Keeping those rather than formulaic's own objects lets a stored fit outlive that package's
    versions.
    """

    text: str
    names: tuple[str, ...]
    columns: dict[str, Any]
    categories: dict[str, list[Any]]

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(self.columns)

    @property
    def is_plain(self) -> bool:
        """Whether each term is a numeric column as it stands."""
        return set(self.names) == set(self.columns)

    def replay(self, columns: dict[str, Any]) -> Floats:
        first = _evaluate(self.text, self.columns, self.categories)
        return _as_matrix(_evaluate(first.model_spec, columns, {}))


def parse_formula(text: str, data: Table | None) -> tuple[Floats, Formula]:
    """The matrix of a one-sided formula, without its intercept."""
    names = checks.column_names(data)
    if not isinstance(text, str) or data is None or names is None:
        raise InputError("formula must be a string, and needs data=, a mapping or a data frame")
    if "~" in text and text.partition("~")[0].strip():
        raise InputError(
            f"formula must be one-sided, like {text.partition('~')[2].strip()!r}; "
            "the other arguments name the response"
        )
    used = [name for name in names if isinstance(name, str) and name in text]
    columns = {name: checks.as_array(name, data[name]).copy() for name in used}
    categories = {
        name: [level for level in declared if level in present]
        for name in used
        if (declared := checks.declared_levels(data[name])) and (present := set(columns[name]))
    }
    frame = _evaluate(text, columns, categories, len(data[names[0]]) if names else 0)
    if list(frame.columns[:1]) != ["Intercept"]:
        raise InputError("formula must keep the intercept, which every model here has")
    variables = {str(name).partition(".")[0] for name in frame.model_spec.variables}
    variables |= set(map(str, frame.model_spec.variables))
    columns = {name: values for name, values in columns.items() if name in variables}
    categories = {name: levels for name, levels in categories.items() if name in variables}
    return _as_matrix(frame), Formula(text, tuple(frame.columns[1:]), columns, categories)


def _evaluate(
    spec: Any, columns: dict[str, Any], categories: dict[str, list[Any]], n: int = 1
) -> Any:
    formulaic, pandas = import_extra("formulaic", "formula"), import_extra("pandas", "formula")
    try:
        frame = pandas.DataFrame(columns, index=None if columns else range(n)).infer_objects()
        for name, levels in categories.items():
            frame[name] = pandas.Categorical(frame[name], levels)
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            # Otherwise a level that the fit never saw is coded as the reference level.
            warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
            return formulaic.model_matrix(spec, frame, context=FUNCTIONS, na_action="raise")
    except (formulaic.errors.FormulaicError, ValueError, SyntaxError, Warning) as error:
        raise InputError(f"formula cannot be used on these data: {error}") from error


def _as_matrix(frame: Any) -> Floats:
    for name in frame.columns:
        label = f"formula term {name!r}"
        checks.check_finite(label, checks.as_floats(label, frame[name]))
    return checks.as_floats("formula", frame.to_numpy()[:, 1:])
