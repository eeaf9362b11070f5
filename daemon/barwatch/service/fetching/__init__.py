"""The daemon's side of fetching: the source, the benchmarks, names, and the first message."""
