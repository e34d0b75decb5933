"""The method itself, which knows neither host's studies or problems.

Arrays keep these names and shapes throughout:

- ``designs``: (n_designs, n_design), nominal values. A categorical holds its level's index.
- ``draws``: (n_draws, n_inputs), shared by all designs: the errors of the toleranced variables,
  then the values of the environment.
- ``points``: (n_points, n_inputs), what the model receives: as-built values, then the environment.
- ``features``: (n_points, n_features), points as the Kriging models see them.

NaN marks an input that does not apply. Objectives are signed so that less is better.

"The paper" is Moustapha, Galimshina, Habert and Sudret (2022), Structural and Multidisciplinary
Optimization 65:357.
"""
