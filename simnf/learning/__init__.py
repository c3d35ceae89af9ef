"""What the interfaces for PyTorch and Gymnasium share, on numpy alone."""
