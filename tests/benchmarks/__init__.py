"""`make bench`: the figures in docs/performance.md. Nothing here runs with the tests."""
