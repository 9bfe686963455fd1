"""What kernels are written with: their decorators, the data that they share with Python, and vector lanes."""
