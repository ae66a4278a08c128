"""Networks saved and estimators pickled by every release open, whole."""

import io
import json
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
from sklearn.base import clone

import tvmrf

FOLDER = Path(__file__).parent
RESULTS = {
    f"{path.parent.name}/{name}": result
    for path in sorted(FOLDER.glob("*-release/results.json"))
    for name, result in json.loads(path.read_text()).items()
}
each_case = pytest.mark.parametrize("case", RESULTS)


def unpickled(case):
    return pickle.loads((FOLDER / f"{case}.pickle").read_bytes())


@pytest.fixture
def script(case, scripts):
    return scripts[case.split("/")[0]]


@pytest.fixture
def recipe(case, script):
    """The unfitted estimator, its data, and the other arguments of `fit`."""
    return (*script.cases()[case.split("/")[1]], {})[:3]


def assert_as_recorded(tables, case):
    for name, table in tables.items():
        recorded = RESULTS[case]["outputs"][name]
        assert list(table)[: len(recorded)] == list(recorded)  # New columns go at the end.
        for column, values in recorded.items():
            if values and not isinstance(values[0], str):
                # A covariance is found by iteration, whose last digits vary with the libraries.
                values = pytest.approx(values, rel=1e-6 if name == "model" else 1e-12, nan_ok=True)
            assert table[column] == values, f"{name}: {column}"


@each_case
def test_saved_network_opens_whole(case, script):
    network = tvmrf.load(FOLDER / f"{case}.npz")
    assert_as_recorded(script.network_outputs(network), case)
    assert network == unpickled(case).network_
    n_changes = len(network.changes()) + len(network.lagged_changes())
    assert network.events()["n_changes"].sum() == n_changes > 0


@each_case
def test_pickled_estimator_gives_its_results_and_pickles_again(case, script, recipe):
    model, (_, X, _) = unpickled(case), recipe
    for opened in (model, pickle.loads(pickle.dumps(model))):
        assert_as_recorded(script.outputs(opened, X), case)
        assert all(hasattr(opened, name) for name in RESULTS[case]["attributes"])


@pytest.mark.filterwarnings("ignore::tvmrf.DataWarning")
@each_case
def test_pickled_estimator_has_todays_options_and_refits(case, recipe):
    model, (fresh, X, given) = unpickled(case), recipe
    assert model.get_params() == clone(model).get_params() == fresh.get_params()
    assert repr(model) == repr(fresh) and "Network of 4" in str(model)
    assert model.fit(X, **given).network_ == fresh.fit(X, **given).network_
    assert all(hasattr(fresh, name) for name in RESULTS[case]["attributes"])


def test_pickles_open_in_a_process_that_has_imported_nothing():
    code = (
        "import pickle, sys\n"
        "for path in sys.argv[1:]: print(len(pickle.load(open(path, 'rb')).network_.changes()))"
    )
    # First a DiscreteMRF, whose old module lies deepest.
    cases = sorted(RESULTS, key=lambda case: "discrete" not in case)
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
    network = unpickled("first-release/penalized-ranks").network_
    Listener(io.BytesIO(pickle.dumps([network, *filter(callable, things)]))).load()
    assert {name for name in modules if name.startswith("tvmrf")} == {"tvmrf", "tvmrf.discrete"}
