"""The ``formula=`` argument, by way of formulaic. Nothing else in relcore evaluates a string."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks, stress
from relcore._base.config import import_extra
from relcore._base.errors import InputError
from relcore._base.tables.frames import declared_levels, describe_missing, open_table
from relcore._base.tables.gate import Kind, kind_of, read_levels
from relcore._base.tables.labels import as_labels, match_labels
from relcore._base.types import Floats, Table
from relcore._base.width import check_not_identifier

FUNCTIONS = {
    "arrhenius": stress.arrhenius,
    "inverse_power": stress.inverse_power,
    "eyring": stress.eyring,
}
REPLAYABLE = {*FUNCTIONS, "C", "I", "log", "log2", "log10", "exp", "np.log", "np.exp", "np.sqrt"}
REPLAYABLE |= {"center", "scale", "poly", "bs", "cr", "cc"}
"""Functions that work row by row, or that remember what they learnt from the fitted rows."""
TOKEN = re.compile(
    r"""`(?P<quoted>[^`]*)` | \bQ\(\s*["'](?P<patsy>.*?)["']\s*\) | "[^"]*" | '[^']*'
    | (?<![\w.])(?P<name>[^\W\d][\w.]*)(?P<after>\s*(?:\(|=(?!=)))?""",
    re.VERBOSE,
)
ERROR = "formula cannot be used on these data"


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
        """The matrix for new rows, each column being read as the fitted one was."""
        with _as_input_error():
            fitted = _Rows(self.text, self.columns, self.categories)
            first = fitted.evaluate(self.text)
            columns = {name: self._read(name, x, fitted) for name, x in columns.items()}
            new = _Rows(self.text, columns, self.categories)
            if not new.frame.equals(fitted.frame):
                _check_row_by_row(self, fitted, first)
            new.check_levels(first.model_spec)
            return _as_matrix(new.evaluate(first.model_spec))

    def _read(self, name: str, values: Any, fitted: "_Rows") -> Any:
        label = f"X column {name!r}"
        if name in self.categories:
            levels = self.categories[name]
            return [levels[j] for j in match_labels(f"{ERROR}: {label}", values, levels)]
        if fitted.frame[name].dtype.kind in "fb":
            return _as_numbers(label, values)
        return values


def parse_formula(text: str, data: Table | None) -> tuple[Floats, Formula]:
    """The matrix of a one-sided formula, without its intercept."""
    table = open_table(data)
    if not isinstance(text, str) or table is None:
        raise InputError("formula must be a string, and needs data=, a mapping or a data frame")
    _check_syntax(text)
    names = list(table.keys())
    with _as_input_error(names):
        terms = import_extra("formulaic", "formula").Formula(text)
        factors = {factor.expr for term in terms for factor in term.factors}
        columns, categories = {}, {}
        n = None
        for name in _find_variables(text, names):
            label, values = f"formula column {name!r}", table[name]
            array, kind = checks.as_array(label, values), kind_of(label, values)
            checks.check_vector(label, array, n)
            n = len(array)
            if kind is Kind.LABELS:
                # C(name) states the intent, as a categorical dtype does.
                is_stated = any(re.match(rf"C\(`?{re.escape(name)}`?[,)]", x) for x in factors)
                levels = (
                    as_labels(label, values, n)[1] if is_stated else read_levels(label, values, n)
                )
                if name in factors:
                    check_not_identifier(label, len(levels), n)
                if name in factors and len(levels) < 2:
                    raise InputError(f"{label} has the single level {levels[0]!r}; drop it")
                if declared_levels(values) is not None:
                    categories[name] = list(levels)
            elif kind is Kind.NUMBERS or name in factors:
                array = _as_numbers(label, array)
            columns[name] = array.copy()
        n = n or (len(table[names[0]]) if names else 0)
        frame = _Rows(text, columns, categories, n).evaluate(text)
        if list(frame.columns[:1]) != ["Intercept"]:
            raise InputError("formula must keep the intercept, which every model here has")
        return _as_matrix(frame), Formula(text, tuple(frame.columns[1:]), columns, categories)


def _check_syntax(text: str) -> None:
    """Refuse the parts of R's formulas that formulaic would take in another sense."""
    bare = TOKEN.sub(lambda token: "x" + (token["after"] or ""), text).strip()
    while (outer := re.sub(r"x\s*\([^()]*\)|\{[^{}]*\}", "x", bare)) != bare:
        bare = outer
    if "~" in bare[1:]:
        raise InputError(
            f"formula must be one-sided, like {text.partition('~')[2].strip()!r}; "
            "the other arguments name the response"
        )
    if re.search(r"(?<![\w.)\]])\.(?![\w.])", bare):
        raise InputError("formula must name its columns, since '.' would take in the response too")
    if "|" in bare:
        raise InputError("formula cannot have '|'; a model with random effects takes groups=")


def _find_variables(text: str, names: list[Any]) -> list[str]:
    """The columns that a formula uses, in the table's order."""
    used = set()
    for token in TOKEN.finditer(text):
        word = token["name"] or ""
        used |= {token["quoted"], token["patsy"]}
        if word in names and not token["after"]:
            used.add(word)
        elif "." in word:
            used.add(word.partition(".")[0])
    return [name for name in names if isinstance(name, str) and name in used]


def _as_numbers(label: str, values: Any) -> np.ndarray[Any, Any]:
    """Integers and booleans keep their type for now, since C() names its levels by it."""
    array = checks.as_array(label, values)
    if array.dtype.kind in "iub":
        return array
    if array.dtype.kind == "f":
        array = array.astype(np.float64)
    numbers = checks.as_floats(label, array)
    checks.check_all(label, numbers, ~np.isnan(numbers), "must be finite")
    is_whole = array.dtype == object and {type(cell) for cell in array.flat} in ({int}, {bool})
    return np.array(array.tolist()) if is_whole else numbers


class _Rows:
    """Columns as formulaic sees them, with every number a double."""

    def __init__(
        self, text: str, columns: dict[str, Any], categories: dict[str, list[Any]], n: int = 1
    ) -> None:
        self.formulaic = import_extra("formulaic", "formula")
        pandas = import_extra("pandas", "formula")
        self.given = pandas.DataFrame(columns, index=None if columns else range(n)).infer_objects()
        self.frame = self.given.copy()
        # Booleans stay so for logical operators, which doubles do not have.
        numeric = "fiu" if re.search(r"[&|~]", text.lstrip("~ ")) else "fiub"
        for name in columns:
            if name in categories:
                self.frame[name] = pandas.Categorical(self.given[name], categories[name])
            elif self.given[name].dtype.kind in numeric:
                self.frame[name] = self.given[name].astype(np.float64)
        self.plain_text = text.replace("//", "")
        self.context = {**FUNCTIONS, "C": self._categorical}

    def evaluate(self, spec: Any, rows: Any = slice(None)) -> Any:
        frame = self.frame.iloc[rows].reset_index(drop=True)
        return self.formulaic.model_matrix(spec, frame, context=self.context, na_action="raise")

    def check_levels(self, spec: Any) -> None:
        """Refuse a level that the fit never saw, which formulaic would code as the reference."""
        from formulaic.transforms import TRANSFORMS
        from formulaic.utils.stateful_transforms import stateful_eval

        columns = dict(self.frame.items())
        for term, (_, state) in spec.encoder_state.items():
            if "categories" in state:
                names = {**TRANSFORMS, **self.context, **columns}
                values = columns.get(term)
                if values is None:
                    values = stateful_eval(term, names, None, spec.transform_state, spec)
                values = getattr(values, "__wrapped__", values)
                match_labels(f"{ERROR}: {term!r}", values, state["categories"])

    def _is_of_integers(self, term: Any) -> bool:
        """Whether a term such as volts // 100 is whole, and made from a column of integers."""
        source = self.given.get(getattr(term, "name", None))
        is_whole = ((term % 1 == 0) & (term.abs() < 2**53)).all() if source is not None else False
        return bool(is_whole and source.dtype.kind in "iu" and "/" not in self.plain_text)

    def _categorical(self, data: Any, *args: Any, **options: Any) -> Any:
        """Formulaic's C(), on a column as it was given, so that the level 250 is not 250.0."""
        name = getattr(data, "name", None)
        if name in self.frame and data.dtype == np.float64 and data.equals(self.frame[name]):
            data = self.given[name]
        elif getattr(data, "dtype", None) == np.float64 and self._is_of_integers(data):
            data = data.astype(np.int64)
        check_not_identifier(f"formula column {name!r}", len(set(data)), len(data))
        if options.get("levels") is not None:
            match_labels(f"formula column {name!r}", data, list(options["levels"]))
        return self.formulaic.transforms.C(data, *args, **options)


def _check_row_by_row(formula: Formula, fitted: _Rows, first: Any) -> None:
    """Refuse a term such as x - x.mean(), whose value in one row depends on the other rows."""
    words = {token["name"] for token in TOKEN.finditer(formula.text)} - {None}
    if words <= REPLAYABLE | set(formula.columns) and not re.search(r"\[|[)`]\.", formula.text):
        return
    rows = {0, len(first) - 1}
    for _, column in fitted.frame.select_dtypes("number").items():
        rows |= {int(column.argmin()), int(column.argmax())}
    whole = first.to_numpy(float)
    for row in sorted(rows):
        try:
            alone = fitted.evaluate(first.model_spec, [row]).to_numpy(float)[0]
        except (ValueError, fitted.formulaic.errors.FormulaicError):
            alone = np.nan
        if not (np.abs(alone - whole[row]) <= 1e-9 * np.abs(whole).max(axis=0)).all():
            raise InputError(
                f"the formula {formula.text!r} looks at a whole column, so it would mean something "
                "else on new rows; use center() or scale(), which remember the fitted rows, or "
                "write the number into the formula"
            )


@contextmanager
def _as_input_error(names: list[Any] | None = None) -> Iterator[None]:
    """A formula is the user's own code, so whatever it raises is a fault of the input."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (InputError, ImportError, MemoryError, Warning):
        raise
    except Exception as error:
        unknown = re.search(r"`([^`]+)` is not present|name '(.+?)' is not defined", str(error))
        if unknown and names:
            missing = describe_missing(unknown[1] or unknown[2], names)
            raise InputError(f"{ERROR}: it {missing}") from error
        raise InputError(f"{ERROR}: {error}") from error


def _as_matrix(frame: Any) -> Floats:
    for name in frame.columns:
        label = f"formula term {name!r}"
        checks.check_finite(label, checks.as_floats(label, frame[name]))
    return checks.as_floats("formula", frame.to_numpy(np.float64)[:, 1:])
