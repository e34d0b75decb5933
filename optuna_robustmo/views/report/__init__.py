"""One HTML page from plain data. It knows nothing of how a front is found."""
