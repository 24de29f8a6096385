"""How near each parameter is to a critical point."""

from __future__ import annotations

import warnings
from typing import Any

from .. import model as models


def nearest_points(model: models.Model) -> list[dict[str, Any]]:
    """For each parameter its nearest critical point, the nearest first, or else why it has none."""
    from ..analytic._internals import nearby_points

    rows: list[dict[str, Any]] = []
    for name, value in model.parameters.items():
        row: dict[str, Any] = dict.fromkeys(("kind", "critical_value", "distance", "note"))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", models.NearcritWarning)  # `--vary` shows them.
                points, lack = nearby_points(model, name)
            if lack:
                raise models.DerivationError(lack)
            point = min(points, key=lambda p: (bool(p._unreached), abs(p.value - value)))
            distance = abs(point.value - value) / (abs(value) or 1.0)
            row |= {"kind": point.kind, "critical_value": point.value, "distance": distance}
            row["note"] = point.note
        except models.Error as error:
            row["note"] = str(error)
        rows.append({"parameter": name, "value": value} | row)
    return sorted(rows, key=lambda row: (row["distance"] is None, row["distance"] or 0))


def nearest_text(rows: list[dict[str, Any]]) -> str:
    def line(row: dict[str, Any]) -> str:
        own = f"{row['parameter']} = {row['value']:.6g}"
        if row["kind"] is None:
            return f"{own:24}  {row['note']}"
        away = f"{100 * row['distance']:.3g}%" if row["value"] else f"{row['distance']:.3g}"
        found = f"{row['kind']} at {row['critical_value']:.6g}, {away} away. {row['note']}"
        return f"{own:24}  {found}".rstrip()

    return "\n".join(map(line, rows)) or "The model has no parameter."
