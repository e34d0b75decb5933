"""The sampler of optuna-robustmo, with all that its users need beside it."""

try:
    import optuna_robustmo
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "This sampler needs the package optuna-robustmo. Install it from its source folder or "
        "from a wheel: pip install path/to/optuna-robustmo"
    ) from error

__all__ = optuna_robustmo.__all__
globals().update({name: getattr(optuna_robustmo, name) for name in __all__})
