"""The models of all outputs, and what the runs reveal about them."""
