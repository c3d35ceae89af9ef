"""Where users are and go, and which station serves them when."""
