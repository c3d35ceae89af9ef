"""What a station can shape, and what arrives."""
