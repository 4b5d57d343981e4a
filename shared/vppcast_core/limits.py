"""The sizes past which input is refused at once. docs/api.md lists them for users."""

MAX_PERIODS = 3_000
MAX_SUBREGIONS = 2_000
MAX_CONSUMERS = 10_000_000
MAX_ROUNDS = 100_000
MAX_ACTIVE_RUNS = 4
MAX_QUEUED_RUNS = 100
MAX_NAME_LENGTH = 200
# Consumers times periods, where each consumer has a prediction or a series of its own.
MAX_CELLS = 50_000_000
# No power, energy or price is larger. Sums and squares of such numbers stay finite.
MAX_MAGNITUDE = 1e15
MAX_BODY_BYTES = 64 * 2**20
# For the routes that carry a whole fleet, or a prediction for each of its consumers.
MAX_BULK_BODY_BYTES = 900 * 2**20
# Above a full sensitivity matrix of MAX_PERIODS.
MAX_REPLY_BYTES = 128 * 2**20
# Keys of one mapping in a body. Each unknown one would cost an error's memory.
MAX_KEYS = 5 * MAX_SUBREGIONS
MAX_OBSERVATIONS = 200_000
MAX_HISTORY_ROWS = 2_000_000
MAX_WEATHER_COLUMNS = 40
MAX_PAGE_CELLS = 5_000_000
# For each token of an owner or a link. A burst is how many requests may come in a row, after a quiet time.
MAX_REQUESTS_PER_S, MAX_BURST, MAX_CONNECTIONS = 1_000, 10_000, 512
# The same for a site's token, and for a subregion's token for observations.
MAX_FIELD_REQUESTS_PER_S, MAX_FIELD_BURST, MAX_FIELD_CONNECTIONS = 20, 1_000, 32
# How many faulty consumers one error lists.
MAX_LISTED = 20
