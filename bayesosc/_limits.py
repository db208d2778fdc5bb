"""The largest inputs that we accept. Past them we refuse before allocating."""

from bayesosc._errors import InputError

MOST_VALUES = 250_000_000  # trials x channels x samples; 2 GB as doubles
MOST_TABLE_BYTES = 2_000_000_000
MOST_REGIONS = 32  # in a fit
MOST_ORDER = 16  # of a Fourier term
MOST_TERMS = 2_000
MOST_PARAMETERS = 6_000
MOST_NETWORKS = 10_000


def check_size(n_values: float, what: str) -> None:
    if n_values > MOST_VALUES:
        raise InputError(
            f"{what} has {n_values:,.0f} values (trials x channels x samples), and the limit is "
            f"{MOST_VALUES:,}. Use fewer regions, a shorter stretch or a lower sampling rate."
        )
