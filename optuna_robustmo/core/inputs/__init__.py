"""What is chosen and what is uncertain."""
