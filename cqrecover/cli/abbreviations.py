"""Abbreviated options keep their meaning when a later option starts the same way."""

from collections.abc import Collection, Sequence

_SHARED = (
    "help output plot truth json quiet seed scheduler version step method radius rho sigma beta "
    "max-iter noise nonnegative"
)
#: For each command, the options that each release added, oldest first.
_RELEASES = {
    "cs": (
        f"{_SHARED} basis tol unknowns measurements spikes matrix",
        "column skip-rows seeds intercept joint robust penalty image block quality",
    ),
    "deblur": (
        f"{_SHARED} psf simulate quality strength mask boundary float tile workers skip-existing",
        "column skip-rows seeds psf-size save-psf centre-psf gamma saturation keep-outliers",
    ),
}


def spelt_out(words: Sequence[str], command: str, options: Collection[str]) -> list[str]:
    """Expand each abbreviation among the options of the oldest release in which it matches any."""
    end = words.index("--") if "--" in words else len(words)
    return [_spelt_out(each, command, options) for each in words[:end]] + [*words[end:]]


def _spelt_out(word: str, command: str, options: Collection[str]) -> str:
    flag, equals, value = word.partition("=")
    for added in _RELEASES[command] if flag.startswith("--") and flag not in options else ():
        if matches := [each for each in added.split() if each.startswith(flag[2:])]:
            return f"--{matches[0]}{equals}{value}" if len(matches) == 1 else word
    return word
