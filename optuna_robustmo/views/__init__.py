"""Results as text, as tables and as the HTML report."""
