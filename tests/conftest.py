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


@pytest.fixture
def postgresql():
    """The URL of an empty database on the server that `.ci/run` starts."""
    server = os.environ.get("ROBUSTMO_TEST_POSTGRESQL")
    if not server:
        if os.environ.get("CI"):
            pytest.fail("ROBUSTMO_TEST_POSTGRESQL must name a PostgreSQL server.")
        pytest.skip("needs the PostgreSQL server that .ci/run starts")
    name = f"test_{uuid.uuid4().hex}"
    engine = sqlalchemy.create_engine(f"{server}/postgres", isolation_level="AUTOCOMMIT")
    with engine.connect() as connection:
        connection.execute(sqlalchemy.text(f"CREATE DATABASE {name}"))
    engine.dispose()
    return f"{server}/{name}"


def pytest_configure():
    # The tests run side by side, and so do the processes that they start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
