"""The ways to make intervals hold together, by the names that users give them."""

from __future__ import annotations

from collections.abc import Sequence

from ciperm._inference.families import Bonferroni, Corners, Family, Sidak
from ciperm._inference.inference import Inference
from ciperm._inference.maximum import MaxT, MaxTInParts
from ciperm._inference.projection import Projection
from ciperm._types import Method

_FAMILIES: dict[str, type[Family]] = {
    family.name: family for family in (Corners, Projection, MaxT, Bonferroni, Sidak)
}


def family_by(method: Method, parts: Sequence[Inference], alpha: float) -> Family:
    """Return the family of all the parts' parameters."""
    if method == MaxT.name and len(parts) > 1:
        return MaxTInParts(parts, alpha)
    return _FAMILIES[method](parts, alpha)
