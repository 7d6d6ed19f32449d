"""Bounds on input, far above real use, so that a slip is refused before it fills the memory."""

FILE_BYTES = 4_000_000  # a config or a profile table
AXES = 4
GRID_POINTS = 10_000_000
LEVELS = 100  # with their sublevels
ANGULAR_MOMENTUM = 12.5
OPTICAL_COHERENCES = 100
ENTRIES = 5_000  # lines, jumps or drives of a scheme
PARAMETERS = 200
TABLE_ROWS = 50_000
EXPRESSION_CHARACTERS = 500
TITLE_CHARACTERS = 300
FINEST_TOLERANCE = 1e-5
# Beyond these the solver's squares would overflow or vanish.
LARGEST, SMALLEST = 1e30, 1e-30
STEPS = 100_000  # of a sequence, with its repeats
WAVEFORM_ROWS = 10_000
PIECES = 20_000  # of time in one step, on each of which its parameters are close to cubics
FORMULA_SAMPLES = 20_000  # at which an expression in t is looked at, at the least
SHOTS = 100_000
DATA_BYTES, DATA_ROWS = 150_000_000, 2_000_000  # of a file of measured data
