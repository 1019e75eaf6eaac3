"""Start R, or say what is missing."""

from __future__ import annotations

import functools
import importlib
import importlib.util
import os
import shutil
from typing import Any

from ciperm._errors import UnavailableError

HOME_PAGE = "https://github.com/naolsen/ciperm"

# Runs a function under a seed, and leaves the generator's kind and state as they were.
_SEEDED = """function(f, args, seed, kind) {
    env <- globalenv()
    saved <- get0(".Random.seed", envir = env, inherits = FALSE)
    kinds <- RNGkind()
    on.exit({
        suppressWarnings(RNGkind(kinds[1], kinds[2], kinds[3]))
        if (is.null(saved)) rm(".Random.seed", envir = env)
        else assign(".Random.seed", saved, envir = env)
    })
    suppressWarnings(set.seed(seed, "Mersenne-Twister", "Inversion", kind))
    warned <- character()
    note <- function(w) {
        warned <<- c(warned, conditionMessage(w))
        invokeRestart("muffleWarning")
    }
    tryCatch(
        list(withCallingHandlers(do.call(f, args), warning = note), NULL, warned),
        error = function(e) list(NULL, conditionMessage(e), warned))
}"""


@functools.cache  # each initr() starts an Rscript process, even when R is running
def r_interface() -> Any:
    """Return rpy2's low-level interface, with R running. It has no global converters."""
    if importlib.util.find_spec("rpy2") is None:
        raise UnavailableError(
            "ciperm.bridge needs rpy2, the 'r' extra. Install R, then: pip install rpy2 "
            "(for R before 4.5: pip install 'rpy2<3.6'). ciperm.r works without either."
        )
    if not os.environ.get("R_HOME") and shutil.which("R") is None and os.name != "nt":
        raise UnavailableError(
            "ciperm.bridge cannot find R. Install it (on Debian: apt-get install r-base), and put "
            "it on PATH or set R_HOME. ciperm.r works without it."
        )
    library_path = os.environ.get("LD_LIBRARY_PATH")
    try:
        interface = importlib.import_module("rpy2.rinterface")
        interface.initr()
    except Exception as error:  # a mismatch with R surfaces as cffi's error, not an ImportError
        is_mismatch = "symbol" in str(error) or "not found in library" in str(error)
        advice = (
            "It is too new for the installed R: pip install 'rpy2<3.6', or update R."
            if is_mismatch
            else "Check that R is installed and that R_HOME, if set, points to it."
        )
        raise UnavailableError(f"rpy2 cannot start R ({error}). {advice}") from error
    finally:
        # With R's path left in place, worker processes can load the system's libpython and crash.
        os.environ.pop("LD_LIBRARY_PATH", None)
        if library_path is not None:
            os.environ["LD_LIBRARY_PATH"] = library_path
    return interface


def evaluate(code: str) -> Any:
    """Evaluate R code, without leaving anything in the global environment."""
    interface = r_interface()
    scope = interface.baseenv["new.env"](parent=interface.globalenv)
    return interface.baseenv["eval"](interface.parse(code), scope)


def original() -> Any:
    """Return the namespace of the R package."""
    if not evaluate('requireNamespace("ciperm", quietly = TRUE)')[0]:
        raise UnavailableError(
            f"The R package ciperm is not installed. It is not on CRAN (whose CIPerm is another "
            f"package): install it from {HOME_PAGE}, or set R_LIBS to the library that has it."
        )
    return evaluate('asNamespace("ciperm")')


def seeded(
    function: Any, arguments: Any, seed: int, sample_kind: str
) -> tuple[Any, str | None, list[str]]:
    """Call an R function after ``set.seed``; return its value, its error and its warnings."""
    value, error, warned = evaluate(_SEEDED)(function, arguments, seed, sample_kind)
    return value, None if error is r_interface().NULL else str(error[0]), list(warned)
