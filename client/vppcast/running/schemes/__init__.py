"""The paper's benchmarks and measures. They need everyone's data, so they run in one process, for study."""
