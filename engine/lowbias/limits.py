"""Every limit on input and work. `docs/limits.md` states them for users."""

FORMULA_LENGTH = 2_000  # characters
FORMULA_DEPTH = 40  # levels of brackets, functions and operators
FORMULA_TERMS = 20_000  # terms once the formula is multiplied out
FEATURES = 120  # distinct averages in one formula
LAG = 1_000  # the k of lag(x, k)
MOMENT_ORDER = 20  # the k of moment(x, k) and cumulant(x, k)

ORDER = 16
AUTO_ORDER = 12
# Multiplications in one product of two series. Extended precision costs far more for each.
WORK = 6_000_000
PRECISE_WORK = 200_000

SYMBOLIC_WORK = 60_000  # the same, for series of symbols
SYMBOLIC_ORDER = 8
DERIVED_TERMS = 60_000  # in all the formulas of one result
PARTITIONS = 1_000  # products of moments in one exactly unbiased estimate
JOINT_MOMENTS = 500  # that unbiased_moments computes
GROUPS = 1_000
COUNT = 10**12  # of one row of a frequency table
EXPANDED_CELLS = 20_000_000
POOLED_WORK = 20_000  # groups, times the square of the number of products of the top order
POOLED_SYMBOLIC_ORDER = {2: 10, 3: 8, 4: 6}  # by the number of groups

UNKNOWNS = 250  # of a fitted statistic, with the averages inside it
FITTED_ORDER, FITTED_AUTO_ORDER = 5, 4
FITTED_WORK = 30_000_000_000  # multiplications in the corrections of a fitted statistic
DIRECT_ORDER = 8  # of an L-moment, and of the estimate of a sum of direct quantities
PAIRS = 100_000_000  # of rows, that a kernel with no quick way or the clusters may hold
DERIVED_UNKNOWNS = 5  # in derived formulas and Edgeworth expansions
DERIVED_DEGREE = {1: 6, 2: 3}  # of their series of symbols, by the unknowns; for more it is 2
FUNCTION_ROWS = 5_000  # of a table that a Python function is given

ASSUMED_AUTO_ORDER = 6
ASSUMED_WORK = 700_000  # as WORK, under an assumed family
ASSUMED_PRECISE_WORK = 10_000  # the same to a hundred digits, or in symbols

EXPANSION_ORDER = 12
EXPANSION_WORK = 1_500_000  # as WORK, for Edgeworth expansions
SYMBOLIC_EXPANSION_ORDER = 8
SYMBOLIC_EXPANSION_WORK = 400_000
SADDLEPOINT_WORK = 40_000_000  # multiplications in the covariance of the features at one tilt
BOOTSTRAP_MOMENT = 12
BOOTSTRAP_AVERAGE_WORK = 3_000_000
COVARIANCE_FORMULAS = 10
COVARIANCE_FEATURES = 16
SYMBOLIC_COVARIANCE_FEATURES = 8
RESAMPLES = 1_000_000
RESAMPLED_ROWS = 2_000_000_000  # resamples times rows
REPLICATES = 1_000_000_000
DESIGNS = 50  # sample sizes in one simulation
SIMULATED_SIZE = 1_000_000
ENUMERATED_SAMPLES = 2_000_000
SIMULATION_WORK = 200_000_000_000  # observations handled, which is about an hour on one core
APP_SIMULATION_WORK = 10_000_000_000

KERNEL_TERMS = 100_000_000
LEHMANN_SIZE = 2_000  # of a sample whose pairs are all sorted
ALLOCATED_GROUPS = 26
BUDGET = 1_000_000_000

NOTEBOOK_CELLS = 50
CELL_TEXT = 10_000  # characters
UNDOS = 50
LINKED_NOTEBOOK = 6_000  # characters in a link, which common proxies cut off near 8,000
KEPT_CHARACTERS = 2_000_000  # of the data that a tab keeps, where browsers allow about 5,000,000

WORKERS = 3  # processes for the app's slow work
JOB_SECONDS = 60
JOB_MEGABYTES = 1_000
REMEMBERED_JOBS = 200
REMEMBERED_BYTES = 30 * 2**20

FILE_MEGABYTES = 200
UNPACKED_MEGABYTES = 1_500  # of a workbook or a Parquet file
FILE_ROWS = 20_000_000
FILE_COLUMNS = 5_000
FILE_CELLS = 50_000_000
SAVED_MEGABYTES = 1_000
