"""What a station knows of its channels. Beams are designed on that, and scored on the truth."""
