"""The groups that the user gives to variables, such as the sectors of stocks."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from numpy.typing import NDArray


def group_codes(names: pd.Index, groups: Any, variables: NDArray) -> tuple[NDArray, pd.Index]:
    """Return the groups of these `variables` as positions, or -1 for none, and their labels."""
    of_variable = pd.Index(_in_order(names, groups), dtype=object, tupleize_cols=False)
    codes, labels = of_variable.take(variables).factorize(sort=True)
    return codes, pd.Index(labels)


def _in_order(names: pd.Index, groups: Any) -> list[Any]:
    if groups is None:
        return [None] * len(names)
    if isinstance(groups, Mapping | pd.Series):
        # A file of groups gives every name as text.
        lookup = {str(name): group for name, group in groups.items()} | dict(groups.items())
        keys = [name if name in lookup else str(name) for name in names]
        if not any(key in lookup for key in keys):
            raise ValueError(
                f"groups must be keyed by the variables' names, such as {names[0]!r}, "
                "but it has none of them. For a table, use table.set_index(name)[group]."
            )
        return [lookup.get(key) for key in keys]
    is_list = hasattr(groups, "__len__") and not isinstance(groups, str | pd.DataFrame)
    if not is_list or len(groups) != len(names):
        raise ValueError(
            "groups must map names to groups, or list the group of each of the "
            f"{len(names):,} variables."
        )
    return list(groups)
