"""Laws, catalogues, formulas and options as users give them, checked, with their JSON."""
