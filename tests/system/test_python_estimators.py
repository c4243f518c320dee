"""The estimators keep scikit-learn's contract."""

import numpy as np
import pandas as pd
import pytest
from harness import blobs
from made_up import HOUSE, houses
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

import niti
from niti.sklearn import NitiClassifier, NitiRegressor


@parametrize_with_checks([NitiClassifier(), NitiRegressor()])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", [NitiClassifier(), NitiRegressor()])
def test_column_names_are_checked(estimator):
    check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


def test_a_search_over_a_pipeline_in_several_processes():
    x, y = blobs(300, 1).values()
    pipeline = make_pipeline(StandardScaler(), NitiClassifier(threads=1))
    search = GridSearchCV(pipeline, {"niticlassifier__epochs": [0, 20]}, cv=2, n_jobs=2).fit(x, y)
    assert search.best_params_ == {"niticlassifier__epochs": 20} and search.best_score_ > 0.95


@pytest.mark.parametrize(
    "names", [["b10", "b9", "A", "a b"], ["NA", "01", "1", ""], [3.0, 1.0, 20.0, 2.0]]
)
def test_any_class_names_keep_their_columns(names):
    x, y = blobs(200, 1).values()
    x, y = pd.DataFrame(x).add_prefix("pixel"), np.array(names)[y]
    fitted = NitiClassifier().fit(x, y)
    assert (fitted.classes_[fitted.predict_proba(x).argmax(axis=1)] == y).mean() > 0.95


def test_it_trains_the_same_model_as_the_function():
    x, y = blobs(200, 1).values()
    y = np.array(["cat", "dog", "eel", "ant"])[y]
    fitted = NitiClassifier(epochs=3, random_state=4, settings={"class_weights": "balanced"}).fit(
        x, y
    )
    model = niti.train(x, y, epochs=3, seed=4, class_weights="balanced")
    assert fitted.model_.sha256 == model.sha256
    assert fitted.model_.classes.tolist() == ["ant", "cat", "dog", "eel"]


def test_a_frame_may_have_words():
    frame = pd.DataFrame(houses(400, 1), columns=HOUSE)
    assert cross_val_score(NitiRegressor(), frame[HOUSE[:3]], frame["price"], cv=2).min() > 0.99
