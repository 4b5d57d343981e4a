"""Storage for sites as they live on between runs: their descriptions, readings, meters and set-points."""
