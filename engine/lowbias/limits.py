"""Every limit on input and work. `docs/limits.md` states them for users."""

FORMULA_LENGTH = 2_000  # characters
FORMULA_DEPTH = 40  # levels of brackets, functions and operators
FORMULA_TERMS = 20_000  # terms once the formula is multiplied out
FEATURES = 120  # distinct averages in one formula
MOMENT_ORDER = 20  # the k of moment(x, k) and cumulant(x, k)

ORDER = 16
AUTO_ORDER = 12
# Multiplications in one product of two series. Extended precision costs far more for each.
WORK = 6_000_000
PRECISE_WORK = 200_000

FILE_MEGABYTES = 200
