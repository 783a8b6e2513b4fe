"""Bounds on input, far above real use, so that a slip is refused rather than run for ever."""

TOML_BYTES = 5_000_000
TABLE_BYTES = 100_000_000
TABLE_ROWS = 1_000_000
TABLE_COLUMNS = 1_000
EXTENDS_DEPTH = 16
NAME_LENGTH = 100
EXPRESSION_LENGTH = 20_000
EXPRESSION_NESTING = 60
SUBSCRIPT_NESTING = 4
OPERATIONS = 300_000  # in a whole model, with its functions written out
TERMS = 3_000_000  # that are looked at in writing it out, with those that prove to be constant
MEMBERS = 10_000  # of one index
STATES = 500
PULSES = 500
TABLES = 100
LISTED_TIMES = 10_000
AXES = 24
AXIS_VALUES = 1_000_000
SAMPLES = 10_000_000
CELLS = 10**11
FIRINGS = 10_000_000  # of one periodic pulse in one run
KNOTS = 10_000_000  # of the tables in one run, with their repeats
RECORDED_VALUES = 10_000_000  # for one cell
