"""The risk measures of designs, with their intervals."""
