"""Networks saved and estimators pickled by the first release open, whole."""

import io
import json
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
from sklearn.base import clone

import tvmrf

FOLDER = Path(__file__).with_name("first-release")
RESULTS = json.loads((FOLDER / "results.json").read_text())
each_case = pytest.mark.parametrize("case", RESULTS)


def unpickled(case):
    return pickle.loads((FOLDER / f"{case}.pickle").read_bytes())


def assert_as_recorded(tables, case):
    for name, table in tables.items():
        recorded = RESULTS[case]["outputs"][name]
        assert list(table)[: len(recorded)] == list(recorded)  # New columns go at the end.
        for column, values in recorded.items():
            if not isinstance(values[0], str):
                # A covariance is found by iteration, whose last digits vary with the libraries.
                values = pytest.approx(values, rel=1e-6 if name == "model" else 1e-12, nan_ok=True)
            assert table[column] == values, f"{name}: {column}"


@each_case
def test_saved_network_opens_whole(case, first_release):
    network = tvmrf.load(FOLDER / f"{case}.npz")
    assert_as_recorded(first_release.network_outputs(network), case)
    assert network == unpickled(case).network_
    assert network.events()["n_changes"].sum() == len(network.changes()) > 0


@each_case
def test_pickled_estimator_gives_its_results_and_pickles_again(case, first_release):
    model, (_, X) = unpickled(case), first_release.cases()[case]
    for opened in (model, pickle.loads(pickle.dumps(model))):
        assert_as_recorded(first_release.outputs(opened, X), case)
        assert all(hasattr(opened, name) for name in RESULTS[case]["attributes"])


@pytest.mark.filterwarnings("ignore::tvmrf.DataWarning")
@each_case
def test_pickled_estimator_has_todays_options_and_refits(case, first_release):
    model, (fresh, X) = unpickled(case), first_release.cases()[case]
    assert model.get_params() == clone(model).get_params() == fresh.get_params()
    assert repr(model) == repr(fresh) and "Network of 4" in str(model)
    assert model.fit(X).network_ == fresh.fit(X).network_
    assert all(hasattr(fresh, name) for name in RESULTS[case]["attributes"])


def test_pickles_open_in_a_process_that_has_imported_nothing():
    code = (
        "import pickle, sys\n"
        "for path in sys.argv[1:]: print(len(pickle.load(open(path, 'rb')).network_.changes()))"
    )
    cases = list(RESULTS)[::-1]  # First a DiscreteMRF, whose old module lies deepest.
    paths = [FOLDER / f"{case}.pickle" for case in cases]
    printed = subprocess.check_output([sys.executable, "-c", code, *paths], text=True).split()
    assert printed == [str(len(RESULTS[case]["outputs"]["changes"]["time"])) for case in cases]


def test_new_pickles_name_public_things_by_their_public_modules():
    modules = set()

    class Listener(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    things = [getattr(m, name) for m in (tvmrf, tvmrf.discrete) for name in m.__all__]
    network = unpickled("penalized-ranks").network_
    Listener(io.BytesIO(pickle.dumps([network, *filter(callable, things)]))).load()
    assert {name for name in modules if name.startswith("tvmrf")} == {"tvmrf", "tvmrf.discrete"}
