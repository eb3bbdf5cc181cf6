"""What tests share: plain NumPy models that call none of our kernels, and flowgraph helpers."""
