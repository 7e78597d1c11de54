"""Sizes that are refused at once. All lie well above real use."""

MAX_CELLS = 100_000_000_000  # a global grid of 0.001° has 64.8 billion
MAX_CELLS_PER_AXIS = 4_000_000
MAX_TIME_BINS = 500_000  # 57 years of hours
MAX_OVERSAMPLE = 1000
MAX_ARRAY_ELEMENTS = 2_000_000_000  # of one variable in one file, as declared
MAX_FOOTPRINT_DEGREES = 25.0  # of arc, north to south or east to west: about 2800 km
MAX_GROUPS = 2000  # of --by, which a partial's keys must have room for
MAX_PANELS = 300  # of one picture: hours by months fit
MAX_WINDOW_STEPS = 10_000_000  # in all bins together: 75 years of days with a window of a year
