"""The ways to make intervals hold together, by the names that users give them."""

from __future__ import annotations

from collections.abc import Sequence

from ciperm._errors import InputError
from ciperm._inference.families import Bonferroni, Corners, Family, Sidak
from ciperm._inference.inference import Inference
from ciperm._inference.maximum import MaxT, MaxTInParts
from ciperm._inference.procedure import Procedure
from ciperm._inference.projection import Projection
from ciperm._types import Method

_FAMILIES: dict[str, type[Family]] = {
    family.name: family for family in (Corners, Projection, MaxT, Bonferroni, Sidak)
}


def family_by(method: Method, parts: Sequence[Procedure], alpha: float) -> Family:
    """Return the family of all the parts' parameters."""
    is_split = method == MaxT.name and len(parts) > 1
    family: type[Family] = MaxTInParts if is_split else _FAMILIES[method]
    if family not in (Bonferroni, Sidak) and not all(isinstance(p, Inference) for p in parts):
        raise InputError(
            f"method={method!r} needs arrangements, and some of these intervals are found without "
            "any. Use joint(method='bonferroni')."
        )
    return family(parts, alpha)
