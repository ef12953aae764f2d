"""The observers with a fixed model, one to a file."""
