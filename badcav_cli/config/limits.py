"""Set limits on the size of input. They lie far above real use, and stop a typo from filling the memory."""

FILE_BYTES = 4_000_000  # in a config, or in a table other than a fit's data
AXES = 4  # of a grid
GRID_POINTS = 10_000_000  # of a sweep; with a sequence, this bounds points × steps
LEVELS = 100  # of a custom atom, counting each sublevel
ANGULAR_MOMENTUM = 12.5  # the largest F of a level, in units of ħ
OPTICAL_COHERENCES = 100  # of a custom atom, which may have three times as many other coherences
ENTRIES = 5_000  # lines, jumps or drives of a scheme
PARAMETERS = 200  # names under [parameters]
TABLE_ROWS = 50_000  # of a table other than a fit's data, or of a list of numbers
EXPRESSION_CHARACTERS = 500  # in one expression
TITLE_CHARACTERS = 300  # in the title, or in an axis' label
FINEST_TOLERANCE = 1e-5  # of [refine], as a fraction of an axis
LARGEST = 1e30  # size of a number in SI; above it, the solver's squares would overflow
SMALLEST = 1e-30  # size of a non-zero number in SI; below it, the solver's squares would vanish
STEPS = 100_000  # of a sequence, with its repeats
WAVEFORM_ROWS = 10_000  # of a measured curve that a parameter follows within a step
PIECES = 20_000  # of time in one step, on each of which its parameters are close to cubics
FORMULA_SAMPLES = 20_000  # the fewest times in a step at which an expression in t is evaluated
SHOTS = 100_000  # runs with noise, at each point
UNCERTAIN = 30  # parameters under [uncertainty]
SAMPLES = 65_536  # of those parameters, at each point
DATA_BYTES = 150_000_000  # in a file of measured data for a fit
DATA_ROWS = 2_000_000  # in a file of measured data for a fit
