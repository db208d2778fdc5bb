"""What the checks of every family share."""

from collections.abc import Iterable

from bayesosc._errors import listing
from bayesosc._notes import Note, note

UNINFORMED = 0.65  # posterior sd over prior sd; two wholly confounded parameters keep 0.71
FAR_OUT = 3.0  # prior sds
OF_THE_PRIOR = ("uninformed", "far_out")  # the codes of `against_the_prior`


def if_any(code: str, names: Iterable[object], most: int, finding: str, advice: str) -> list[Note]:
    """A warning whose `finding` lists at most `most` of the `{names}`. None if there are none."""
    listed = listing(names, most)
    return [note(code, finding, advice, names=listed)] if listed else []


def against_the_prior(vague: Iterable[str], extreme: Iterable[str], remedy: str) -> list[Note]:
    """Warnings on parameters that the data did not inform, and on those far out in the prior."""
    wide = "The data did not inform {names}: the posterior is nearly as wide as the prior."
    far = f"Far out in the prior, by more than {FAR_OUT:g} sd: {{names}}."
    held = "The prior is holding the estimate back. Check the band, or widen the prior with Priors."
    return if_any("uninformed", vague, 4, wide, remedy) + if_any("far_out", extreme, 4, far, held)
