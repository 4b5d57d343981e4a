"""One run as people read it, in its report and on the dashboard alike."""
