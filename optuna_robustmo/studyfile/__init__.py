"""The study file: a TOML description of a study, turned into calls of the public interface."""
