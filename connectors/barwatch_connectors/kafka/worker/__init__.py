"""The parts of a worker, which `feed` puts together."""
