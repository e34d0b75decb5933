"""What the fitted surrogate says of any design."""
