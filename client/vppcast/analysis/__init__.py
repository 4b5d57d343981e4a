"""Work that takes many runs: backtests and the paper's studies."""
