"""A cycle, stage by stage, for each method."""
