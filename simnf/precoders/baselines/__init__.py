"""Textbook precoders."""
