"""One Kriging model of one output."""
