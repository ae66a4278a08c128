import numpy as np
import pandas as pd
import pytest

import tvmrf

NAMES = ["mood", "worry", "sleep", "energy", "pain", "focus"]


@pytest.fixture(scope="session")
def make_diary():
    """People with links, means and scales of their own. Patients' sleep and energy are closer."""

    def make(seed=0, n_people=10, n_rows=100, step=0.3, paired=False):
        g, tables = np.random.default_rng(seed), []
        own = 0.2 + g.normal(0, 0.06, (2 * n_people, 5))
        for k in range(2 * n_people):
            who, is_patient = k % n_people if paired else k, k >= n_people
            links = np.diag(own[who] + step * is_patient * (np.arange(5) == 2), 1)
            root = np.linalg.cholesky(np.linalg.inv(np.eye(6) - links - links.T))
            rows = g.standard_normal((n_rows, 6)) @ root.T * np.exp(g.normal(0, 0.3, 6))
            table = pd.DataFrame(rows + g.normal(is_patient, 1, 6), columns=NAMES)
            tables.append(table.assign(id=f"p{who}", arm="patient" if is_patient else "control"))
        return pd.concat(tables, ignore_index=True)

    return make


@pytest.fixture(scope="session")
def diary(make_diary):
    return make_diary()


@pytest.fixture(scope="session")
def result(diary):
    return tvmrf.compare(diary, "arm", subjects="id")
