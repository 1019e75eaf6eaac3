"""The largest jobs that are accepted. Each is checked before memory is taken for it."""

from ciperm._errors import InputError

STORED_LIMITS = 2**28  # arrangements x parameters, at 16 bytes each
ENUMERATION = 50_000_000
DESIGN_COLUMNS = 2_000
DESIGN_CELLS = 100_000_000
FORMULA_LENGTH = 200_000
FORMULA_NESTING = 32
FORMULA_TERMS = 2_000


def check_stored(arrangements: int, parameters: int) -> None:
    """Refuse a run whose limits would not fit."""
    if arrangements * parameters > STORED_LIMITS:
        raise InputError(
            f"n_permutations is too large: the limits of {arrangements:,} arrangements for "
            f"{parameters:,} parameter(s) are past the cap of {STORED_LIMITS:,} pairs "
            f"({16 * STORED_LIMITS >> 30} GiB). Use at most {STORED_LIMITS // parameters:,} "
            "permutations, or fewer parameters."
        )
