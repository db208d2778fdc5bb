"""What the names of a DataArray's dims mean, however other packages spell them."""

from collections.abc import Hashable, Iterable
from typing import Literal

Role = Literal["trial", "region", "time"]

_SPELLINGS: dict[Role, tuple[str, ...]] = {
    "trial": ("trial", "epoch"),
    "region": ("region", "channel", "chan", "ch", "ch_name", "sensor", "electrode", "roi", "node"),
    "time": ("time", "sample", "timepoint", "t"),
}


def role_of(dim: Hashable) -> Role | None:
    """Whatever its case, and singular or plural."""
    word = str(dim).strip().casefold().removesuffix("s")
    return next((role for role, words in _SPELLINGS.items() if word in words), None)


def dim_for(role: Role, dims: Iterable[Hashable]) -> Hashable | None:
    """The dim with this role. Our own spelling comes first."""
    found = [dim for dim in dims if role_of(dim) == role]
    return role if role in found else next(iter(found), None)
