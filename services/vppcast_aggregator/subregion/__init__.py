"""One subregion in one run: its net demand, schedules and bills."""
