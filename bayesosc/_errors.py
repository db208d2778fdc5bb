"""The one error that users can mend, the checks that raise it, and the warning of a failed fit."""

import difflib
import math
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

MOST_COUNT = 10_000_000  # of anything that has no lower limit of its own


class InputError(ValueError):
    """Something in the data or the arguments must change. The message says what."""


class ConvergenceWarning(UserWarning):
    """A fit did not converge, so its numbers cannot be relied on. The message says what to try."""


def listing(names: Iterable[object], most: int = 40) -> str:
    """Join names for a message, cutting a long list short."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def distinct_values(values: Iterable[float]) -> str:
    return listing(dict.fromkeys(f"{value:.3g}" for value in values), 6)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def unknown(kind: str, name: object, place: str, known: Iterable[object]) -> InputError:
    """The error for a name that is not among `known`, with the likeliest fix."""
    names = [str(item) for item in known]
    folded = {item.casefold(): item for item in names}
    close = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    guess = f" Did you mean '{folded[close[0]]}'?" if close else ""
    return InputError(
        f"{kind} '{name}' is not in {place}.{guess} It has: {listing(names) or 'none'}."
    )


def check_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {listing(map(repr, choices))}, not {value!r}.")


def check_number(name: str, value: object, *, above: float = -math.inf) -> float:
    """Return `value` as a finite float that is greater than `above`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and number > above:
            return number
    bound = f" above {above:g}" if math.isfinite(above) else ""
    raise InputError(f"{name} must be a finite number{bound}, not {value!r}.")


def check_probability(name: str, value: object) -> float:
    probability = check_number(name, value)
    if not 0 < probability < 1:
        raise InputError(f"{name} must lie between 0 and 1, such as 0.95, not {value!r}.")
    return probability


def check_count(name: str, value: object, *, least: int = 0, most: float = MOST_COUNT) -> int:
    """Return `value` as an int from `least` to `most`."""
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    if most >= MOST_COUNT and isinstance(value, Integral) and int(value) > most:
        raise InputError(f"{name} is {int(value):,}, and the limit is {most:,}. Ask for fewer.")
    span = f"from {least} to {most:,}" if most < MOST_COUNT else f"of {least} or more"
    raise InputError(f"{name} must be a whole number {span}, not {value!r}.")


def check_interval(name: str, value: Any, unit: str) -> tuple[float, float]:
    """Return `value` as a rising pair of floats."""
    try:
        low, high = value
    except (TypeError, ValueError):
        raise InputError(f"{name} must be two numbers in {unit}, not {value!r}.") from None
    low, high = (check_number(f"Each end of {name}", end) for end in (low, high))
    if low >= high:
        raise InputError(f"{name} runs from {low:g} to {high:g} {unit}. Give the lower end first.")
    return low, high


def spoken(items: Iterable[str], last: str = "and", most: int = 8) -> str:
    """As `listing`, for a sentence: "a, b and c"."""
    words = list(items)
    if not 1 < len(words) <= most:
        return listing(words, most)
    return f"{', '.join(words[:-1])} {last} {words[-1]}"


def raise_if_interrupted(error: BaseException) -> None:
    """Numba reports a Ctrl-C that comes as a kernel returns as a SystemError, caused by it."""
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, KeyboardInterrupt | SystemExit):
            raise cause from None
        cause = cause.__cause__
