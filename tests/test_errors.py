"""An error names its argument: Python shows the keyword, and the command the flag."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from support.records import TABLE, X

import pysensors_ising
from pysensors_ising import SSPOR, Constraints, RiskGreedy
from pysensors_ising.cli import main
from pysensors_ising.readers import read_snapshots


@pytest.mark.parametrize(
    ("argument", "keywords"),
    [
        ("n_sensors", {"n_sensors": 21}),
        ("n_sensors", {"n_sensors": 0}),
        ("noise", {"noise": -1}),
        ("budget", {"budget": "much"}),
        ("standardize", {"standardize": "all"}),
        ("forbidden", {"optimizer": RiskGreedy(constraints=Constraints([99]))}),
    ],
)
def test_an_error_carries_its_argument_also_between_processes(argument, keywords):
    with pytest.raises(ValueError, match=f"^{argument}") as caught:
        SSPOR(**keywords).fit(X)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert caught.value.argument == copy.argument == argument
    assert str(copy) == str(caught.value)


def test_python_is_told_the_keyword_and_the_command_the_flag(tmp_path, capsys):
    path = tmp_path / "a.csv"
    path.write_text("time,a,b\n01/02/2020,1,2\n01/03/2020,2,5\n01/04/2020,4,3\n")
    with pytest.raises(ValueError, match='date_order="dmy"') as caught:
        read_snapshots(path)
    assert "--date" not in str(caught.value)
    assert main(["place", str(path), "-o", str(tmp_path / "plan")]) == 1
    assert "--date-order dmy" in capsys.readouterr().err


@pytest.mark.parametrize("label", ["min_distance", "n_sensors=3", "out of where"])
def test_the_command_leaves_a_users_label_as_it_is(label, tmp_path, capsys):
    TABLE.to_csv(path := tmp_path / "a.csv")
    words = ["place", str(path), "-o", str(tmp_path / "plan"), "--forbid", label]
    assert main(words) == 1
    assert repr(label) in capsys.readouterr().err


def test_the_command_names_its_flag_for_a_count_that_is_too_large(tmp_path, capsys):
    pd.DataFrame(X, TABLE.index).add_prefix("s").to_csv(path := tmp_path / "a.csv")
    assert main(["place", str(path), "-o", str(tmp_path / "p"), "--sensors", "99"]) == 1
    assert "--sensors 99, but" in capsys.readouterr().err


def test_warnings_can_be_filtered_by_their_class():
    snapshots = np.random.default_rng(0).standard_normal((60, 3)) @ np.eye(3, 8, 1)
    snapshots += np.random.default_rng(1).normal(0, 0.1, snapshots.shape)
    snapshots[5, 2] = np.nan
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        model = pysensors_ising.SSPOR(n_sensors=4, noise=0.1).fit(snapshots)
        model.predict([0, 0, 0, 999])
        warnings.simplefilter("ignore", pysensors_ising.PySensorsIsingWarning)
        model.fit(snapshots).predict([0, 0, 0, 999])
    kinds = [each.category for each in given]
    assert kinds == [pysensors_ising.DataWarning, pysensors_ising.ReadingsWarning]
    assert all(issubclass(kind, UserWarning) for kind in kinds)
