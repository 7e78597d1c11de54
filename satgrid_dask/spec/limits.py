"""Sizes that are refused at once. All lie well above real use."""

MAX_CELLS = 100_000_000_000  # a global grid of 0.001° has 64.8 billion
MAX_PROJECTED_CELLS = 200_000_000  # each has its latitude and longitude stored: 3.2 GB
MAX_CELLS_PER_AXIS = 4_000_000
MAX_TIME_BINS = 500_000  # 57 years of hours
MAX_OVERSAMPLE = 1000
MAX_ARRAY_ELEMENTS = 2_000_000_000  # of one variable in one file, as declared
MAX_FOOTPRINT_DEGREES = 25.0  # of arc, north to south or east to west: about 2800 km
MAX_GROUPS = 2000  # of --by, which a partial's keys must have room for
MAX_PANELS = 300  # of one picture: hours by months fit
MAX_WINDOW_STEPS = 10_000_000  # in all bins together: 75 years of days with a window of a year
MAX_FOOTPRINTS = 400_000_000  # in one file; a MODIS tile of 250 m has 23 million
MAX_LAYERS = 20_000  # an IASI spectrum has 8461
# Deflate packs nothing tighter, so a larger variable is all but unwritten.
MAX_ELEMENTS_PER_BYTE, DECLARED_FREELY = 1000, 50_000_000
MAX_UNPACKED_BYTES = 16_000_000_000
MAX_UNPACKED_RATIO, UNPACKED_FREELY = 100, 1_000_000_000
MAX_ZIP_MEMBERS = 100_000
MAX_HEADER_ITEMS = 200_000  # dimensions, variables and attributes of a NetCDF-3 file
MAX_FILTER_VALUES = 10_000  # numbers in the conditions of one filter
MAX_CONFIG_DEPTH = 20
MAX_CONFIG_ENTRIES = 2000  # of one section or list; a TROPOMI file has 400 variables
MAX_CONFIG_TEXT = 4096  # characters of a key, path or pattern
