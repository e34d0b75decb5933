"""What is asked, and what the runs have shown."""
