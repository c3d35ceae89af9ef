"""What watches a run, and adds to its results."""
