"""Questions put to a saved model about a table: its quantiles, new rows, and the values of its gaps."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mqgm
from mqgm.cli.options import levels
from mqgm.cli.recipe import Recipe
from mqgm.io.cells import amount
from mqgm.io.messages import counted, listed, quoted
from mqgm.io.table import Table, match_name
from mqgm.problem.checks import Floats, Mask

logger = logging.getLogger(__name__)


def open_model(path: Path, method: str) -> tuple[Any, Recipe]:
    model = mqgm.load(path / "model.mqgm" if path.is_dir() else path)
    if not hasattr(model, method):
        raise ValueError(f"{path} holds a {type(model).__name__}, which has no {method}")
    exog = dict(zip(map(str, model._exog["labels"]), model._exog["categories"], strict=True))
    from_python = {"nodes": list(getattr(model, "feature_names_in_", []))}
    try:
        return model, Recipe(exog=exog, **getattr(model, "metadata_", {}).get("recipe", from_python))
    except TypeError:
        raise ValueError(f"{path} was written by a newer mqgm: upgrade to open it") from None


def _inputs(model: Any, recipe: Recipe, table: Table) -> tuple[Recipe, pd.DataFrame, pd.DataFrame | None]:
    if not recipe.nodes:
        names = [name for name, column in table.columns.items() if column.numbers is not None or column.fault]
        names = [name for name in names if name not in recipe.exog]
        if len(names) != model.n_features_in_:
            raise ValueError(
                f"the model has {model.n_features_in_} unnamed columns, but the table has {len(names)}"
            )
        logger.info("the model's columns have no names, so they are matched by position")
        recipe = Recipe(names, recipe.exog)
    return (
        recipe,
        recipe.values(table, recipe.earlier(table) if recipe.lags else None),
        recipe.exog_values(table),
    )


def _labelled(model: Any, values: pd.DataFrame) -> pd.DataFrame:
    """A model that was fitted from Python can have labels that are not text."""
    return values.set_axis(model._labels, axis=1)


def _exog_labelled(model: Any, exog: pd.DataFrame | None, rows: Mask | slice) -> pd.DataFrame | None:
    return None if exog is None else exog[rows].set_axis(model._exog["labels"], axis=1)


def predicted_quantiles(model: Any, recipe: Recipe, table: Table, quantiles: str | None) -> pd.DataFrame:
    """One line for each row and column, with the quantiles side by side."""
    recipe, values, exog = _inputs(model, recipe, table)
    chosen = model.quantiles_ if quantiles is None else levels(quantiles)
    if isinstance(chosen, int):
        chosen = np.arange(1, chosen + 1) / (chosen + 1)
    chosen = np.sort(chosen)
    # A graphical model can answer for the cells whose own predictors are there.
    is_graph = hasattr(model, "edges_")
    needed = exog if is_graph and model.missing != "raise" else pd.concat([values, exog], axis=1)
    rows = np.ones(len(table), dtype=bool) if needed is None else needed.notna().all(axis=1).to_numpy()
    names = recipe.nodes if is_graph else ["y"]
    result = np.full((len(table), len(names), len(chosen)), np.nan)
    if rows.any():
        found = model.predict_quantiles(
            _labelled(model, values[rows]), exog=_exog_labelled(model, exog, rows), quantiles=chosen
        )
        result[rows] = found.reshape(len(found), -1, len(chosen))[:, : len(names)]
    if (empty := np.isnan(result).any(axis=(1, 2))).any():
        logger.info(
            "some quantiles are empty in %s, the first in line %d: they need a value that is missing%s",
            counted(int(empty.sum()), "row"),
            table.lines[np.argmax(empty)],
            " or comes before the start of a run" if recipe.lags else "",
        )
    frame = pd.DataFrame(result.reshape(-1, len(chosen)), columns=[f"q{level:.6g}" for level in chosen])
    frame.insert(0, "row", np.repeat(np.arange(1, len(table) + 1), len(names)))
    frame.insert(1, "column", names * len(table))
    return frame


def sampled_rows(model: Any, recipe: Recipe, n: int, assignments: list[str], seed: int) -> pd.DataFrame:
    names = recipe.names or [f"x{index}" for index in range(model.n_features_in_)]
    texts: dict[str, str] = {}
    for assignment in assignments:
        name, text = _split(assignment, [*names, *recipe.exog])
        if texts.setdefault(name, text) != text:
            raise ValueError(f"--given has two values for {quoted(name)}")

    exog: dict[str, list[float | str]] = {}
    for name, categories in recipe.exog.items():
        if name not in texts:
            raise ValueError(f"the model needs its exogenous column {quoted(name)}: add --given {name}=VALUE")
        text = texts.pop(name)
        if categories is None:
            exog[name] = [_value(name, text)]
        elif text in categories:
            exog[name] = [text]
        else:
            raise ValueError(f"{quoted(name)} has no category {quoted(text)}; it has {listed(categories)}")
    given = {model._labels[names.index(name)]: _value(name, text) for name, text in texts.items()}
    fixed = _exog_labelled(model, pd.DataFrame(exog) if exog else None, slice(None))
    rows = model.sample(n, given=given or None, exog=fixed, random_state=seed)
    return pd.DataFrame(np.asarray(rows), columns=names)


def _split(assignment: str, names: list[str]) -> tuple[str, str]:
    """Either a name or a category can contain an equals sign."""
    if "=" not in assignment:
        raise ValueError(f"--given needs COL=VALUE, got {quoted(assignment)}")
    known = [name for name in names if assignment.startswith(f"{name}=")]
    written = max(known, key=len) if known else assignment.rpartition("=")[0]
    return match_name(written, names, "the model"), assignment[len(written) + 1 :].strip()


def _value(name: str, text: str) -> float:
    number = amount(text)
    if number is None or number.point is None or "," in text or not np.isfinite(number.point):
        raise ValueError(f"--given {name} needs a finite number such as 1234.5, got {quoted(text)}")
    return number.point


def fillings(
    model: Any, recipe: Recipe, table: Table, draws: int | None, seed: int
) -> list[dict[str, Floats]]:
    """For each draw, the model's columns with their gaps filled, under the table's names for them."""
    recipe, values, exog = _inputs(model, recipe, table)
    nodes = values[recipe.nodes].to_numpy()
    gappy = np.isnan(nodes).any(axis=1)
    blocked = gappy & (False if exog is None else exog.isna().any(axis=1).to_numpy())
    if blocked.any():
        logger.warning(
            "gaps remain in %s with no exogenous value, the first in line %d",
            counted(int(blocked.sum()), "row"),
            table.lines[np.argmax(blocked)],
        )
    rows = gappy & ~blocked
    results = np.repeat(nodes[None], draws or 1, axis=0)
    if rows.any():
        filled = model.impute(
            _labelled(model, values[rows]),
            exog=_exog_labelled(model, exog, rows),
            n_draws=draws,
            random_state=seed,
        )
        results[:, rows] = np.asarray(filled)[..., : len(recipe.nodes)]

    names = [table.find(name).name for name in recipe.nodes]
    logger.info("filled %s", counted(int(np.isnan(nodes[rows]).sum()), "gap"))
    others = [name for name, column in table.columns.items() if name not in names and column.missing.any()]
    if others:
        logger.info("the gaps in %s remain: the model has no such nodes", listed(others))
    return [dict(zip(names, result.T, strict=True)) for result in results]
