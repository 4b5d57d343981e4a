"""One subregion's aggregator: its consumers, their response, schedules and bills. Internal."""
