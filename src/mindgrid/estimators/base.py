"""What the estimators share: checking parameters and input, and scikit-learn's methods.

An estimator wraps one method of `mindgrid.features` or `mindgrid.classifiers`, so that it computes
exactly what a study does.
"""

import dataclasses
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, ClassVar, Self

import numpy as np
import pydantic
from numpy.typing import ArrayLike, NDArray
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.utils import (
    Tags,
    check_array,
    check_consistent_length,
    check_random_state,
    column_or_1d,
)
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from mindgrid.arrays import Floats
from mindgrid.classifiers.classifier import Examples
from mindgrid.errors import MindgridError
from mindgrid.estimators.epochs import Described, describe_epochs, list_epochs, read_epochs
from mindgrid.features.feature import Layout, Part
from mindgrid.features.lagged_covariance import as_matrices
from mindgrid.features.raw import Raw
from mindgrid.io.channels import canonical
from mindgrid.study import validation

PROBABILISTIC = ("lda", "qda", "shrinkage_lda", "logistic", "tangent_space", "csp", "fbcsp")
"""The classifiers whose scores are log-probabilities, up to a constant for each window."""
LARGEST_SIZE_RATIO = 1e4
"""Amplitudes that differ by more than this factor are taken to be in different units. Volts and
microvolts differ by a factor of a million, and two recordings by far less."""


class MissingRateError(MindgridError):
    """A method asked for the sampling rate, and none was given."""


class LayoutWithoutRate(Layout):
    """A layout that raises an error if a method reads its rate, so that no rate is guessed."""

    def __init__(self, channels: tuple[str, ...], n_times: int) -> None:
        # `Layout` is frozen, so its fields cannot be assigned.
        vars(self).update(channels=channels, n_times=n_times)

    @property
    def rate(self) -> float:
        raise MissingRateError("this estimator needs `sampling_rate`. Give it in Hz.")


class MethodEstimator(BaseEstimator):
    """An estimator that has the parameters of one method, and checks them as a config does."""

    method: ClassVar[Any]
    """The method's dataclass."""

    def _build_method(self) -> Any:
        fields = dataclasses.fields(self.method)
        return self.method(**{field.name: self._checked_parameter(field) for field in fields})

    def _checked_parameter(self, field: dataclasses.Field[Any]) -> Any:
        value = getattr(self, field.name)
        where = f"{type(self).__name__}: `{field.name}`"

        takes_another_method = validation.package_of(self.method, field) is not None
        if takes_another_method:
            method = value._build_method() if isinstance(value, MethodEstimator) else value
            if not isinstance(method, validation.hints(self.method)[field.name]):
                raise MindgridError(f"{where} takes one of mindgrid.estimators, not {value!r}.")
            return method

        # A grid search often hands over NumPy numbers.
        plain = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
        try:
            return validation.adapter(self.method, field).validate_python(plain)
        except pydantic.ValidationError as error:
            cause = error.errors()[0]["msg"]
            raise MindgridError(f"{where} cannot be {value!r}. {cause}.") from None


class WindowEstimator(MethodEstimator):
    """An estimator whose input is windows, as an array or as `mne.Epochs`."""

    sampling_rate: float | None
    channel_names: Sequence[str] | None
    described_: Described | None
    """The channels and rate of the Epochs that it was fitted on, or None after an array."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags

    def _windows_to_fit(self, given: ArrayLike) -> Floats:
        """Check the training windows, and remember what later windows must match."""
        epochs = list_epochs(given)
        self.described_ = describe_epochs(epochs[0]) if epochs else None
        windows = self._as_array(read_epochs(epochs, self.described_) if self.described_ else given)
        self.method_ = self._build_method()
        self.window_shape_ = windows.shape[1:]
        self.spread_ = _typical_size(windows)
        self._check_rate()
        # Without a rate, a method that needs one says so when it is used.
        with suppress(MissingRateError):
            problem = self.method_.problem(self._layout())
            if problem:
                raise MindgridError(f"{type(self).__name__}: {problem}")
        return windows

    def _windows_to_apply(self, given: ArrayLike) -> Floats:
        """Check that later windows are like those of the fit."""
        epochs = list_epochs(given)
        if epochs:
            given = read_epochs(epochs, self._expected_of(epochs[0]))
        windows = self._as_array(given)
        if windows.shape[1:] != self.window_shape_:
            raise MindgridError(
                f"{type(self).__name__} was fitted on windows of (n_channels, n_times) = "
                f"{self.window_shape_}, and these are {windows.shape[1:]}."
            )
        was_fitted_on_epochs = self.described_ is not None
        if bool(epochs) != was_fitted_on_epochs:
            self._check_unit(windows)
        return windows

    def _as_array(self, given: ArrayLike) -> Floats:
        windows: Floats = check_array(given, dtype=np.float64, allow_nd=True, ensure_2d=False)
        if windows.ndim != 3 or not windows.size:
            raise MindgridError(
                f"{type(self).__name__} takes windows of shape (n_windows, n_channels, n_times), "
                f"not {windows.shape}."
            )
        return windows

    def _expected_of(self, epochs: Any) -> Described:
        """Return the channels and rate that Epochs must have, from the fit or the parameters."""
        if self.described_:
            return self.described_
        described = describe_epochs(epochs)
        names = described.channels if self.channel_names is None else self.channel_names
        channels = tuple(canonical(str(name)) for name in names)
        return Described(channels, self.sampling_rate or described.rate)

    def _check_rate(self) -> None:
        if not self.described_ or not self.sampling_rate:
            return
        if not np.isclose(self.described_.rate, self.sampling_rate):
            raise MindgridError(
                f"`sampling_rate` is {self.sampling_rate:g}, and the Epochs are at "
                f"{self.described_.rate:g} Hz. Leave it out."
            )

    def _check_unit(self, windows: Floats) -> None:
        """Catch a mix of Epochs, which are read in µV, and arrays in volts."""
        smaller, larger = sorted([_typical_size(windows), self.spread_])
        if smaller > 0 and larger > LARGEST_SIZE_RATIO * smaller:
            raise MindgridError(
                f"{type(self).__name__} was fitted on windows in another unit. Epochs are read in "
                "µV, as by `get_data(units='uV')`: give Epochs both times, or arrays in µV."
            )

    def _layout(self) -> Layout:
        n_channels, n_times = self.window_shape_
        channels = tuple(f"ch{number}" for number in range(n_channels))
        rate = self.sampling_rate
        if self.described_:
            channels, rate = self.described_.channels, self.described_.rate
        if self.channel_names is not None:
            channels = tuple(map(str, self.channel_names))
        if len(channels) != n_channels:
            raise MindgridError(
                f"`channel_names` has {len(channels)} names for {n_channels} channels."
            )
        if rate is None:
            return LayoutWithoutRate(channels, n_times)
        if not 0 < rate < np.inf:
            raise MindgridError(f"`sampling_rate` must be positive, not {rate}.")
        return Layout(channels=channels, rate=float(rate), n_times=n_times)


class FeatureTransformer(TransformerMixin, WindowEstimator):
    """Turns each window into a feature vector."""

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        """Check the windows, and learn the feature's transform if it has one.

        Parameters
        ----------
        X : array, shape (n_windows, n_channels, n_times), or mne.Epochs
            The training windows. Of Epochs, the good EEG channels are read in µV.
        y : ignored
            No feature uses the labels.

        Returns
        -------
        self
            The fitted transformer.

        Examples
        --------
        >>> import numpy as np
        >>> from mindgrid.estimators import Burg
        >>> Burg(order=2).fit(np.random.default_rng(0).normal(size=(5, 3, 100)))
        Burg(order=2)
        """
        self.fit_transform(X)
        return self

    def fit_transform(self, X: ArrayLike, y: ArrayLike | None = None) -> Floats:
        """Fit and transform, computing each window's features only once.

        Parameters
        ----------
        X : array, shape (n_windows, n_channels, n_times), or mne.Epochs
            The training windows. Of Epochs, the good EEG channels are read in µV.
        y : ignored
            No feature uses the labels.

        Returns
        -------
        features : ndarray, shape (n_windows, n_features)
            One row for each window.

        Examples
        --------
        >>> import numpy as np
        >>> from mindgrid.estimators import Burg
        >>> Burg(order=2).fit_transform(np.random.default_rng(0).normal(size=(5, 3, 100))).shape
        (5, 6)
        """
        windows = self._windows_to_fit(X)
        values = self.method_.compute(windows, self._layout())
        self.fitted_ = self.method_.fit(values, self._layout())
        features: Floats = self.method_.transform(self.fitted_, values)
        self.n_features_out_ = features.shape[1]
        return features

    def transform(self, X: ArrayLike) -> Floats:
        """Return the features of each window.

        Parameters
        ----------
        X : array, shape (n_windows, n_channels, n_times), or mne.Epochs
            Windows with the channels, length and unit of those of the fit.

        Returns
        -------
        features : ndarray, shape (n_windows, n_features)
            One row for each window.

        Examples
        --------
        >>> import numpy as np
        >>> from mindgrid.estimators import Burg
        >>> windows = np.random.default_rng(0).normal(size=(5, 3, 100))
        >>> Burg(order=2).fit(windows[:4]).transform(windows[4:]).shape
        (1, 6)
        """
        check_is_fitted(self, "fitted_")
        values = self.method_.compute(self._windows_to_apply(X), self._layout())
        return self.method_.transform(self.fitted_, values)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[Any]:
        """Return the name of each column of `transform`.

        Parameters
        ----------
        input_features : ignored
            The names follow from the channels.

        Returns
        -------
        names : ndarray of str, shape (n_features,)
            Such as "C3_a1" for the first autoregressive coefficient of C3.

        Examples
        --------
        >>> import numpy as np
        >>> from mindgrid.estimators import Burg
        >>> windows = np.random.default_rng(0).normal(size=(5, 1, 100))
        >>> Burg(order=2, channel_names=["C3"]).fit(windows).get_feature_names_out().tolist()
        ['C3_a1', 'C3_a2']
        """
        check_is_fitted(self, "fitted_")
        if self.fitted_:
            # A learned transform mixes the channels, so its columns can only be numbered.
            names = [f"{self.method_.name}_{n + 1}" for n in range(self.n_features_out_)]
        else:
            names = self.method_.columns(self._layout())
        return np.array(names, dtype=object)


def _has_probabilities(estimator: MethodEstimator) -> bool:
    # LDA on the total covariance has no model of each class, and so no probabilities.
    uses_total_covariance = getattr(estimator, "covariance", None) == "total"
    return estimator.method.name in PROBABILISTIC and not uses_total_covariance


class VectorClassifier(ClassifierMixin, MethodEstimator):
    """Classifies feature vectors, shape (n_windows, n_features)."""

    random_state: Any

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Learn to tell the classes apart.

        Parameters
        ----------
        X : array, shape (n_windows, n_features)
            The training features. `KalmanAr`, `LinearAr` and `QuasiAr` take the windows
            themselves, shape (n_windows, n_channels, n_times), or `mne.Epochs`.
        y : array, shape (n_windows,)
            The class of each window, as numbers or text.
        groups : array, shape (n_windows,), optional
            The trial of each window. A classifier that holds out a validation part keeps each
            trial whole.

        Returns
        -------
        self
            The fitted classifier.

        Examples
        --------
        >>> from mindgrid.estimators import Lda
        >>> Lda().fit([[0], [1], [4], [5]], ["rest", "rest", "task", "task"]).classes_.tolist()
        ['rest', 'task']
        """
        values, layout = self._input(X, fitting=True)
        y = column_or_1d(y, warn=True)
        check_consistent_length(values, y, groups)
        check_classification_targets(y)
        self.classes_, labels = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2:
            raise MindgridError(f"{type(self).__name__} needs two classes, and y has one class.")
        seed = int(check_random_state(self.random_state).randint(2**32, dtype=np.int64))
        self.fitted_ = self.method_.fit(self._examples(values, layout, groups), labels, seed)
        return self

    def decision_function(self, X: ArrayLike) -> Floats:
        """Return the score of each class. The highest score wins.

        Parameters
        ----------
        X : array
            Input of the same kind as in `fit`.

        Returns
        -------
        scores : ndarray, shape (n_windows, n_classes) or (n_windows,)
            With two classes, the second class's score minus the first's.

        Examples
        --------
        >>> from mindgrid.estimators import Lda
        >>> lda = Lda().fit([[0], [1], [4], [5]], ["rest", "rest", "task", "task"])
        >>> (lda.decision_function([[0], [5]]) > 0).tolist()
        [False, True]
        """
        scores = self._scores(X)
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Return the class with the highest score.

        Parameters
        ----------
        X : array
            Input of the same kind as in `fit`.

        Returns
        -------
        classes : ndarray, shape (n_windows,)
            One of `classes_` for each window.

        Examples
        --------
        >>> from mindgrid.estimators import Lda
        >>> lda = Lda().fit([[0], [1], [4], [5]], ["rest", "rest", "task", "task"])
        >>> lda.predict([[0], [5]]).tolist()
        ['rest', 'task']
        """
        best = self._scores(X).argmax(axis=1)
        return self.classes_[best]

    @available_if(_has_probabilities)
    def predict_proba(self, X: ArrayLike) -> Floats:
        """Return the probability of each class under the model. It is not calibrated.

        Parameters
        ----------
        X : array
            Input of the same kind as in `fit`.

        Returns
        -------
        probabilities : ndarray, shape (n_windows, n_classes)
            The columns are in the order of `classes_`.

        Examples
        --------
        >>> from mindgrid.estimators import Lda
        >>> lda = Lda().fit([[0], [1], [4], [5]], ["rest", "rest", "task", "task"])
        >>> lda.predict_proba([[2.5]]).round(2).tolist()
        [[0.5, 0.5]]
        """
        return softmax(self._scores(X), axis=1)

    def _scores(self, given: ArrayLike) -> Floats:
        check_is_fitted(self, "fitted_")
        values, layout = self._input(given, fitting=False)
        return self.method_.scores(self.fitted_, self._examples(values, layout))

    def _examples(self, values: Floats, layout: Layout, groups: Any = None) -> Examples:
        """Describe the rows as a study would, with each window as a trial of its own."""
        trial = np.arange(len(values))
        group = trial if groups is None else np.unique(groups, return_inverse=True)[1]
        return Examples(
            values=values, layout=layout, trial=trial, time=np.zeros(len(values)), group=group
        )

    def _input(self, given: ArrayLike, *, fitting: bool) -> tuple[Floats, Layout]:
        if list_epochs(given):
            raise MindgridError(
                f"{type(self).__name__} takes feature vectors. For Epochs, put a feature before "
                f"it, as in make_pipeline(LaggedCovariance(), {type(self).__name__}())."
            )
        if fitting:
            self.method_ = self._build_method()
        values = validate_data(self, given, dtype=np.float64, reset=fitting)
        # Nothing is known of the windows that the vectors came from.
        return values, LayoutWithoutRate(channels=(), n_times=0)


class SignalClassifier(VectorClassifier, WindowEstimator):
    """Classifies windows, shape (n_windows, n_channels, n_times), each as a trial of its own."""

    def _input(self, given: ArrayLike, *, fitting: bool) -> tuple[Floats, Layout]:
        windows = self._windows_to_fit(given) if fitting else self._windows_to_apply(given)
        return Raw().compute(windows, self._layout()), self._layout()


class MatricesClassifier(VectorClassifier):
    """Classifies rows that each hold one covariance matrix, or several."""

    n_matrices: int

    def _examples(self, values: Floats, layout: Layout, groups: Any = None) -> Examples:
        if not _holds_covariances(values[0], self.n_matrices):
            raise MindgridError(
                f"{type(self).__name__}: a row of {values.shape[1]} values is not "
                f"n_matrices={self.n_matrices!r} covariance matrices. Put LaggedCovariance before "
                "it, or FilterBank with n_matrices = its bands × its spans."
            )
        examples = super()._examples(values, layout, groups)
        return dataclasses.replace(examples, parts=(Part(n_matrices=int(self.n_matrices)),))


def _holds_covariances(row: Floats, n_matrices: Any) -> bool:
    """Say whether a row splits into that many matrices without a negative eigenvalue.

    Counting the values is not enough, since several small matrices can have as many as a large one.
    """
    try:
        eigenvalues = np.linalg.eigvalsh(as_matrices(row.reshape(n_matrices, -1)))
    except (ValueError, TypeError):
        return False
    smallest, largest = eigenvalues[:, 0], eigenvalues[:, -1]
    # Rounding can make the smallest eigenvalue of a singular matrix slightly negative.
    return bool((smallest >= -1e-4 * largest).all())


def _typical_size(windows: Floats) -> float:
    """Return the median standard deviation of a channel, in the first few windows."""
    return float(np.median(windows[:32].std(axis=2)))
