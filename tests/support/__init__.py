"""What tests and measurements share: NumPy models of signals and receivers, and flowgraphs."""
