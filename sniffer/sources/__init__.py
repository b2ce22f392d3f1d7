"""One module a kind of input. Each yields batches of timed chunks, or of ready-made frames."""
