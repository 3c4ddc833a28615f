"""The largest data that is taken. Each check runs before the memory is asked for."""

MOST_TYPES = 50_000
MOST_DENSE_TYPES = 5_000  # Of a matrix with a number for each pair.
MOST_SOLVED_TYPES = 200  # Where all pairs are solved for at each of many lags.
MOST_BINS = 50_000_000  # Of all sequences together.
MOST_CELLS = 200_000_000  # Those bins times the types.
MOST_JITTERED_EVENTS = 50_000_000
MOST_LATENT_EVENTS = 200_000


def check_types(n_types: int) -> None:
    if n_types > MOST_TYPES:
        raise ValueError(
            f"There are {n_types:,} types, and the limit is {MOST_TYPES:,}. Merge types, or give "
            "labels of independent units as `sequence`."
        )


def check_dense_types(n_types: int) -> None:
    if n_types > MOST_DENSE_TYPES:
        raise ValueError(
            f"There are {n_types:,} types, and the limit of a dense `branching` is "
            f"{MOST_DENSE_TYPES:,}, since each pair has a parameter. Give the pairs that may be "
            "linked as hp.Sparse(mask), or labels of independent units as `sequence`."
        )


def check_cascade_types(n_types: int) -> None:
    if n_types > MOST_DENSE_TYPES:
        raise ValueError(
            f"There are {n_types:,} types, and the limit of the cascade is {MOST_DENSE_TYPES:,}. "
            "Merge types, or give labels of independent units as `sequence`."
        )


def check_all_pairs(n_types: int, results: str, remedy: str) -> None:
    if n_types > MOST_SOLVED_TYPES:
        raise ValueError(
            f"{results} relate all pairs of types, however few are linked. There are {n_types:,} "
            f"types, and the limit is {MOST_SOLVED_TYPES}. {remedy}"
        )


def check_bins(n_bins: float, n_types: int) -> None:
    """`n_bins` is the total over all sequences."""
    remedy = "Use wider bins, a shorter window or fewer sequences."
    if n_bins > MOST_BINS:
        raise ValueError(
            f"That makes {n_bins:,.0f} bins in all, and the limit is {MOST_BINS:,}. {remedy}"
        )
    if n_bins * n_types > MOST_CELLS:
        raise ValueError(
            f"{n_bins:,.0f} bins in all, for each of {n_types:,} types, make "
            f"{n_bins * n_types:,.0f} counts, and the limit is {MOST_CELLS:,}. {remedy}"
        )


def check_jittered(n_events: float) -> None:
    if n_events > MOST_JITTERED_EVENTS:
        raise ValueError(
            f"These counts hold {n_events:,.0f} events, and the limit of `jitter` is "
            f"{MOST_JITTERED_EVENTS:,}. Model the counts themselves with `BinnedHawkes`."
        )


def check_latent(n_events: int, remedy: str) -> None:
    if n_events > MOST_LATENT_EVENTS:
        raise ValueError(
            f"These counts hold {n_events:,} events, and the exact likelihood has a latent time "
            f"for each. Its limit is {MOST_LATENT_EVENTS:,}. {remedy}"
        )
