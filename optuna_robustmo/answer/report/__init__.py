"""All that a report says, worked out from a front. `views.report` lays it out."""
