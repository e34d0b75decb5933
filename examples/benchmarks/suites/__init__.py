"""Each module here is a subcommand: a docstring, `add_arguments(parser)` and `run(arguments)`.

`run` may return its `Marks`. The command then exits with 1 if one of them is missed.
"""
