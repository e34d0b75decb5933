import os
import uuid

import optuna
import pytest
import sqlalchemy


@pytest.fixture(autouse=True)
def optuna_logs_reach_caplog():
    optuna.logging.set_verbosity(optuna.logging.INFO)
    optuna.logging.disable_default_handler()
    optuna.logging.enable_propagation()


def _empty_database(variable, existing):
    """The URL of a new database on a server that `.ci/run` starts."""
    server = os.environ.get(variable)
    if not server:
        if os.environ.get("CI"):
            pytest.fail(f"{variable} must name a database server.")
        pytest.skip("needs a database server that .ci/run starts")
    name = f"test_{uuid.uuid4().hex}"
    engine = sqlalchemy.create_engine(f"{server}/{existing}", isolation_level="AUTOCOMMIT")
    with engine.connect() as connection:
        connection.execute(sqlalchemy.text(f"CREATE DATABASE {name}"))
    engine.dispose()
    return f"{server}/{name}"


@pytest.fixture
def postgresql():
    return _empty_database("ROBUSTMO_TEST_POSTGRESQL", "postgres")


@pytest.fixture
def mysql():
    return _empty_database("ROBUSTMO_TEST_MYSQL", "mysql")


def pytest_configure():
    # The tests run side by side, and so do the processes that they start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
