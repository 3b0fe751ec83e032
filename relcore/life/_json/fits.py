"""Each kind of fit in JSON, as the arguments of the call that made it.

Reading repeats that call. So stored numbers reach C only through the checks that a user's would,
and the format does not depend on how a result is held.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from relcore._base.design import Coding
from relcore._base.errors import InputError
from relcore._lifetime.data import LifeData
from relcore._lifetime.distributions import DISTRIBUTIONS
from relcore.life._general.result import GeneralFit
from relcore.life._json.covariates import Covariates, read_covariates, write_covariates
from relcore.life._json.values import Node, write_label, write_numbers
from relcore.life._mixed.fit import fit_mixed
from relcore.life._mixed.result import MixedFit
from relcore.life._mixture import MixtureFit, fit_mixture
from relcore.life._modes.fit import fit_modes
from relcore.life._modes.result import ModesFit, PartsFit
from relcore.life._parametric.fit import fit
from relcore.life._parametric.result import LifeFit
from relcore.life._rank_regression import RankRegression, rank_regression
from relcore.life._weibayes import Weibayes, weibayes

Json = dict[str, Any]
MAX_RANKED = 10**6
"""A rank regression has a point for each failure, so a short text could ask for gigabytes."""
INTERVALS = ("upper", "counts", "entry")


class Kind(NamedTuple):
    """``write`` gives the keys "options", "data" and "covariates". ``read`` takes the whole."""

    classes: tuple[type, ...]
    write: Callable[[Any], Json]
    read: Callable[[Node, bool], Any]


def _write_data(rows: LifeData, **others: Any) -> Json:
    data = {"time_name": rows.time_name, "time": write_numbers(rows.time)}
    data["failed"] = rows.failed.tolist() if rows.upper is None else None
    data |= {name: write_numbers(getattr(rows, name)) for name in INTERVALS}
    return {name: x for name, x in (data | others).items() if x is not None}


def _read_data(node: Node, numbers: tuple[str, ...], *others: str) -> dict[str, Any]:
    """As arguments of a fit. ``numbers`` and ``others`` are the further keys that it may have."""
    node.only("time_name", "time", "failed", *numbers, *others)
    time = node["time"].numbers()
    arguments: dict[str, Any] = {x: node[x].numbers(len(time)) for x in numbers if node[x]}
    if node["failed"] or "upper" not in arguments:
        arguments["failed"] = node["failed"].flags(len(time))
    if not node["time_name"]:
        return arguments | {"time": time}
    return arguments | {"time": (name := node["time_name"].text()), "data": {name: time}}


def _write_sets(rows: LifeData, *codings: Coding) -> list[Json | None]:
    starts = accumulate((len(each.names) for each in codings), initial=0)
    return [
        write_covariates(each, rows.X[:, start : start + len(each.names)])
        for each, start in zip(codings, starts, strict=False)
    ]


def _read_sets(root: Node, trusted: bool, *lengths: int) -> list[Covariates]:
    nodes, n_rows = list(root["covariates"]), len(root["data"]["time"].value)
    if len(nodes) not in lengths:
        raise InputError(f"covariates must have {lengths[0]} entries, but has {len(nodes)}")
    return [read_covariates(each, n_rows, trusted) for each in nodes]


def _read_fixed(node: Node) -> dict[str, float]:
    return {name: each.number() for name, each in node.items()}


def _known_sigma(result: LifeFit | MixedFit) -> float | None:
    is_given = result.is_sigma_fixed and not DISTRIBUTIONS[result.dist].fixed_sigma
    return result.sigma if is_given else None


def _write_fit(result: LifeFit | GeneralFit) -> Json:
    options: Json = {"dist": result.dist, "threshold": False, "limited": False}
    if isinstance(result, LifeFit):
        options["fixed"] = {"sigma": sigma} if (sigma := _known_sigma(result)) else {}
        codings, cutoff = (result.coding, Coding()), None
    elif model := result._options:
        options |= {"threshold": model.has_threshold, "limited": model.is_limited}
        options["fixed"] = dict(model.fixed)
        codings, cutoff = (model.coding, model.sigma_coding), result.cutoff
    else:
        raise InputError(f"result has no form in JSON: {result._description}")
    return {
        "options": options,
        "data": _write_data(result.data, cutoff=write_numbers(cutoff)),
        "covariates": _write_sets(result.data, *codings),
    }


def _read_fit(root: Node, trusted: bool) -> LifeFit | GeneralFit:
    options = root["options"].only("dist", "threshold", "limited", "fixed")
    data = _read_data(root["data"], (*INTERVALS, "cutoff"))
    location, spread = _read_sets(root, trusted, 2)
    result: LifeFit | GeneralFit = fit(
        **data,
        X=location.columns,
        X_sigma=spread.columns,
        dist=options["dist"].text(),
        threshold=options["threshold"].switch(),
        limited=options["limited"].switch(),
        fixed=_read_fixed(options["fixed"]) or None,
    )
    if isinstance(result, LifeFit):
        return replace(result, coding=location.coding)
    if not (result._options and result.data.X.shape[1]):
        return result
    codings = location.coding, spread.coding
    return replace(result, _codings=codings, _options=result._options.with_codings(*codings))


def _write_labelled(labels: tuple[Any, ...], index: Any) -> Json:
    return {"labels": [write_label(each) for each in labels], "index": index.astype(int).tolist()}


def _read_labelled(data: Node, key: str, lowest: int) -> tuple[tuple[Any, ...], Any]:
    labels = data[key].only("labels", "index")["labels"].labels()
    index = data[key]["index"].places(len(data["time"].value), lowest, len(labels) - 1)
    if len(np.unique(index[index >= 0])) < len(labels):
        raise InputError(f"{data[key].path} has a label that no row uses")
    return labels, index


def _write_mixed(result: MixedFit) -> Json:
    rule = {"n_nodes": result.n_nodes, "adaptive": result.adaptive}
    groups = _write_labelled(result.group_labels, result.group_index)
    return {
        "options": {"dist": result.dist, "sigma": _known_sigma(result), **rule},
        "data": _write_data(result.data, groups=groups),
        "covariates": _write_sets(result.data, result.coding),
    }


def _read_mixed(root: Node, trusted: bool) -> MixedFit:
    options = root["options"].only("dist", "sigma", "n_nodes", "adaptive")
    data = _read_data(root["data"], INTERVALS, "groups")
    labels, index = _read_labelled(root["data"], "groups", 0)
    (covariates,) = _read_sets(root, trusted, 1)
    result = fit_mixed(
        **data,
        groups=index,
        X=covariates.columns,
        dist=options["dist"].text(),
        sigma=options["sigma"].number() if options["sigma"] else None,
        n_nodes=options["n_nodes"].integer(1, 300),
        adaptive=options["adaptive"].switch(),
    )
    return replace(result, coding=covariates.coding, group_labels=labels)


@dataclass(frozen=True, order=True)
class _Mode:
    """A label that sorts into its stored place, as a categorical column's would."""

    place: int
    label: Any = field(compare=False)

    def __str__(self) -> str:
        return str(self.label)

    __repr__ = __str__


def _write_parts(result: PartsFit) -> Json:
    """A mode, a component or some modes are written as the whole fit, and which are kept."""
    whole, modes = result._whole or result, None
    if whole._labels is not None:
        modes = _write_labelled(whole._names, -1 - whole._labels)
    options: Json = {"dists": [part.dist for part in whole._parts], **(whole._settings or {})}
    if result._kept is not None:
        is_alone = type(result) is PartsFit
        options |= {"only": result._kept[0]} if is_alone else {"kept": list(result._kept)}
    return {
        "options": options,
        "data": _write_data(whole.data, cutoff=write_numbers(whole.cutoff), modes=modes),
        "covariates": _write_sets(whole.data, *whole._codings),
    }


def _read_modes(root: Node, trusted: bool) -> PartsFit:
    options = root["options"].only("dists", "fixed", "only", "kept")
    dists = [each.text() for each in options["dists"]]
    data = _read_data(root["data"], (*INTERVALS, "cutoff"), "modes")
    names: tuple[Any, ...] = tuple(range(1, len(dists) + 1))
    if root["data"]["modes"]:
        names, index = _read_labelled(root["data"], "modes", -1)
        keys: list[Any] = [_Mode(*each) for each in enumerate(names)]
        data["modes"] = np.array([*keys, None], object)[index]
    else:
        data["n_modes"], keys = len(dists), list(names)
    if not 0 < len(dists) == len(names):
        raise InputError("options.dists must have a distribution for each mode")
    sets = _read_sets(root, trusted, 1, len(names))
    if len(sets) == 1:
        data["X"] = sets[0].columns
    else:
        data["X_modes"] = {key: x.columns for key, x in zip(keys, sets, strict=True) if x.columns}
    result = fit_modes(**data, dist=dists, fixed=_read_fixed(options["fixed"]) or None)
    result = replace(result, _codings=tuple(each.coding for each in sets), _names=names)
    if options["kept"]:
        kept = [each.integer(0, len(names) - 1) for each in options["kept"]]
        gone = [name for j, name in enumerate(names) if j not in kept]
        result = result.without(*gone) if gone else result
    return _select(result, result.modes, options["only"])


def _select(whole: PartsFit, parts: dict[Any, PartsFit], only: Node) -> PartsFit:
    return list(parts.values())[only.integer(0, len(parts) - 1)] if only else whole


def _read_mixture(root: Node, trusted: bool) -> PartsFit:
    options = root["options"].only("dists", "max_shape", "only")
    dists = [each.text() for each in options["dists"]]
    data = _read_data(root["data"], (*INTERVALS, "cutoff"))
    (covariates,) = _read_sets(root, trusted, 1)
    result = fit_mixture(
        **data,
        X=covariates.columns,
        n_components=len(dists),
        dist=dists,
        max_shape=options["max_shape"].number(),
    )
    result = replace(result, _codings=(covariates.coding,))
    return _select(result, result.components, options["only"])


def _write_weibayes(result: Weibayes) -> Json:
    options = {"shape": result.shape, "stopped": result.stopped}
    return {"options": options, "data": _write_data(result.data), "covariates": []}


def _read_weibayes(root: Node, trusted: bool) -> Weibayes:
    options = root["options"].only("shape", "stopped")
    data = _read_data(root["data"], ("counts", "entry"))
    _read_sets(root, trusted, 0)
    return weibayes(**data, shape=options["shape"].number(), stopped=options["stopped"].text())


def _check_ranked(n_failures: float) -> None:
    if n_failures > MAX_RANKED:
        raise InputError(f"a rank regression in JSON may have at most {MAX_RANKED:,} failures")


def _write_ranks(result: RankRegression) -> Json:
    _check_ranked(result.n_failures)
    options = {"dist": result.dist, "regress": result.regress}
    return {"options": options, "data": _write_data(result.data), "covariates": []}


def _read_ranks(root: Node, trusted: bool) -> RankRegression:
    options = root["options"].only("dist", "regress")
    data = _read_data(root["data"], ("counts",))
    _read_sets(root, trusted, 0)
    _check_ranked(np.sum(data["failed"] * data.get("counts", 1)))
    return rank_regression(**data, dist=options["dist"].text(), regress=options["regress"].text())


KINDS = {
    "fit": Kind((LifeFit, GeneralFit), _write_fit, _read_fit),
    "fit_mixed": Kind((MixedFit,), _write_mixed, _read_mixed),
    "fit_modes": Kind((ModesFit,), _write_parts, _read_modes),
    "fit_mixture": Kind((MixtureFit,), _write_parts, _read_mixture),
    "weibayes": Kind((Weibayes,), _write_weibayes, _read_weibayes),
    "rank_regression": Kind((RankRegression,), _write_ranks, _read_ranks),
}
"""By the name of the public function, which is the value of the key "model"."""
