"""The classifiers as scikit-learn estimators.

Each class only names its parameters, as scikit-learn requires. Its base class has `fit` and
`predict`, and the computation is in the class of `mindgrid.classifiers` that `method` names.
"""

from collections.abc import Sequence
from typing import Literal

from mindgrid.classifiers import (
    csp,
    fbcsp,
    kalman_ar,
    lda,
    logistic,
    mlp,
    qda,
    quasi_ar,
    shrinkage_lda,
    sigmoid_net,
    svm,
    tangent_space,
)
from mindgrid.estimators.base import MatricesClassifier, SignalClassifier, VectorClassifier


class Lda(VectorClassifier):
    """Linear discriminant analysis, without shrinkage.

    It takes feature vectors, shape (n_windows, n_features). With few windows and many features,
    use `ShrinkageLda`.

    Parameters
    ----------
    covariance : {"within", "total"}, default="within"
        `within` classes, with the training part's class shares as priors; or the `total`
        covariance with the boundary through the total mean, as in Huan and Palaniappan 2004.
    random_state : int, RandomState or None, default=0
        Seeds whatever the classifier draws at random.

    Examples
    --------
    >>> import numpy as np
    >>> from mindgrid.estimators import Lda
    >>> features = np.random.default_rng(0).normal(size=(40, 2))
    >>> features[20:] += 4
    >>> labels = ["rest"] * 20 + ["task"] * 20
    >>> Lda().fit(features, labels).predict([[0, 0], [4, 4]]).tolist()
    ['rest', 'task']
    """

    method = lda.Lda

    def __init__(
        self, *, covariance: Literal["within", "total"] = "within", random_state: int | None = 0
    ) -> None:
        self.covariance = covariance
        self.random_state = random_state


class ShrinkageLda(VectorClassifier):
    """Linear discriminant analysis whose correlations are shrunk toward zero.

    It takes feature vectors, shape (n_windows, n_features). It needs no tuning, and works with
    more features than windows.

    Parameters
    ----------
    shrinkage : float or None, default=None
        1 ignores all correlations. If None, Ledoit and Wolf's estimate is used.
    random_state : int, RandomState or None, default=0
        Seeds whatever the classifier draws at random.

    References
    ----------
    .. [1] Ledoit O, Wolf M (2004). A well-conditioned estimator for large-dimensional
       covariance matrices. Journal of Multivariate Analysis 88(2), 365–411.

    Examples
    --------
    >>> import numpy as np
    >>> from mindgrid.estimators import ShrinkageLda
    >>> features = np.random.default_rng(0).normal(size=(40, 2))
    >>> features[20:] += 4
    >>> labels = ["rest"] * 20 + ["task"] * 20
    >>> ShrinkageLda().fit(features, labels).predict([[0, 0], [4, 4]]).tolist()
    ['rest', 'task']
    """

    method = shrinkage_lda.ShrinkageLda

    def __init__(self, *, shrinkage: float | None = None, random_state: int | None = 0) -> None:
        self.shrinkage = shrinkage
        self.random_state = random_state


class Qda(VectorClassifier):
    """Quadratic discriminant analysis: a Gaussian with its own covariance for each class.

    It takes feature vectors, shape (n_windows, n_features).

    Parameters
    ----------
    shrinkage : float, default=0.01
        The identity's share in each covariance of the standardised features. 0 needs more
        windows of each class than there are features.
    random_state : int, RandomState or None, default=0
        Seeds whatever the classifier draws at random.

    Examples
    --------
    >>> import numpy as np
    >>> from mindgrid.estimators import Qda
    >>> features = np.random.default_rng(0).normal(size=(40, 2))
    >>> features[20:] += 4
    >>> labels = ["rest"] * 20 + ["task"] * 20
    >>> Qda(shrinkage=0.1).fit(features, labels).predict([[0, 0], [4, 4]]).tolist()
    ['rest', 'task']
    """

    method = qda.Qda

    def __init__(self, *, shrinkage: float = 0.01, random_state: int | None = 0) -> None:
        self.shrinkage = shrinkage
        self.random_state = random_state


class Logistic(VectorClassifier):
    """Logistic regression on standardised features, with an L2 penalty.

    It takes feature vectors, shape (n_windows, n_features).

    Parameters
    ----------
    c : float, default=1.0
        The inverse of the penalty: smaller is smoother.
    random_state : int, RandomState or None, default=0
        Seeds whatever the classifier draws at random.

    Examples
    --------
    >>> import numpy as np
    >>> from mindgrid.estimators import Logistic
    >>> features = np.random.default_rng(0).normal(size=(40, 2))
    >>> features[20:] += 4
    >>> labels = ["rest"] * 20 + ["task"] * 20
    >>> Logistic().fit(features, labels).predict([[0, 0], [4, 4]]).tolist()
    ['rest', 'task']
    """

    method = logistic.Logistic

    def __init__(self, *, c: float = 1.0, random_state: int | None = 0) -> None:
        self.c = c
        self.random_state = random_state


class Svm(VectorClassifier):
    """A support vector machine on standardised features.

    It takes feature vectors, shape (n_windows, n_features). With more than two classes, each
    has its own machine against the rest.

    Parameters
    ----------
    kernel : {"rbf", "linear"}, default="rbf"
        `rbf` (Gaussian) or `linear`.
    c : float, default=1.0
        The cost of a margin error: smaller is smoother.
    gamma : float or None, default=None
        γ of the kernel exp(−γ·‖x − y‖²). If None, it is 1 / the number of features.
    random_state : int, RandomState or None, default=0
        Seeds whatever the classifier draws at random.

    References
    ----------
    .. [1] Cortes C, Vapnik V (1995). Support-vector networks. Machine Learning 20(3), 273–297.

    Examples
    --------
    >>> import numpy as np
    >>> from mindgrid.estimators import Svm
    >>> features = np.random.default_rng(0).normal(size=(40, 2))
    >>> features[20:] += 4
    >>> labels = ["rest"] * 20 + ["task"] * 20
    >>> Svm(kernel="linear").fit(features, labels).predict([[0, 0], [4, 4]]).tolist()
    ['rest', 'task']
    """

    method = svm.Svm

    def __init__(
        self,
        *,
        kernel: Literal["rbf", "linear"] = "rbf",
        c: float = 1.0,
        gamma: float | None = None,
        random_state: int | None = 0,
    ) -> None:
        self.kernel = kernel
        self.c = c
        self.gamma = gamma
        self.random_state = random_state


class Mlp(VectorClassifier):
    """A multilayer perceptron with one hidden layer of tanh units.

    It takes feature vectors, shape (n_windows, n_features). It is trained on all windows at
    once, by gradient descent with momentum and an adaptive learning rate.

    Parameters
    ----------
    hidden_units : int, default=20
        Size of the hidden layer.
    epochs : int, default=1000
        Training stops after this many epochs, rejected steps included.
    error_goal : float, default=0.0001
        Training stops once the mean square error is below this.
    learning_rate : float, default=0.01
        The rate of the first epoch. It adapts from there.
    momentum : float, default=0.9
        The share of each step that the next one keeps.
    random_state : int, RandomState or None, default=0
        Seeds whatever the classifier draws at random.

    References
    ----------
    .. [1] Palaniappan R, Huan N-J (2007). Effects of hidden unit sizes and autoregressive
       features in mental task classification. International Journal of Psychological and
       Behavioral Sciences 1(12), 636–641.

    Examples
    --------
    >>> import numpy as np
    >>> from mindgrid.estimators import Mlp
    >>> features = np.random.default_rng(0).normal(size=(40, 2))
    >>> features[20:] += 4
    >>> labels = ["rest"] * 20 + ["task"] * 20
    >>> Mlp(hidden_units=4).fit(features, labels).predict([[0, 0], [4, 4]]).tolist()
    ['rest', 'task']
    """

    method = mlp.Mlp

    def __init__(
        self,
        *,
        hidden_units: int = 20,
        epochs: int = 1000,
        error_goal: float = 0.0001,
        learning_rate: float = 0.01,
        momentum: float = 0.9,
        random_state: int | None = 0,
    ) -> None:
        self.hidden_units = hidden_units
        self.epochs = epochs
        self.error_goal = error_goal
        self.learning_rate = learning_rate
        self.momentum = momentum
        self.random_state = random_state


class SigmoidNet(VectorClassifier):
    """A network with one hidden layer of sigmoid units, trained one window at a time.

    It takes feature vectors, shape (n_windows, n_features). It keeps the weights of the epoch
    with the lowest validation error. Pass the trials as `groups` to `fit`, so that the
    validation part holds whole trials.

    Parameters
    ----------
    hidden_units : int, default=5
        Size of the hidden layer.
    epochs : int, default=1000
        Passes through the training windows.
    hidden_rate : float, default=0.1
        Learning rate of the hidden layer.
    output_rate : float, default=0.01
        Learning rate of the output layer.
    validation : float, default=0.111
        The share of the training windows that is used only to choose the best epoch. With 0,
        the training error chooses.
    random_state : int, RandomState or None, default=0
        Seeds whatever the classifier draws at random.

    References
    ----------
    .. [1] Rumelhart DE, Hinton GE, Williams RJ (1986). Learning internal representations by
       error propagation. In Parallel Distributed Processing, volume 1. MIT Press.

    Examples
    --------
    >>> import numpy as np
    >>> from mindgrid.estimators import SigmoidNet
    >>> features = np.random.default_rng(0).normal(size=(40, 2))
    >>> features[20:] += 4
    >>> labels = ["rest"] * 20 + ["task"] * 20
    >>> network = SigmoidNet(hidden_units=2, epochs=50).fit(features, labels)
    >>> network.predict([[0, 0], [4, 4]]).tolist()
    ['rest', 'task']
    """

    method = sigmoid_net.SigmoidNet

    def __init__(
        self,
        *,
        hidden_units: int = 5,
        epochs: int = 1000,
        hidden_rate: float = 0.1,
        output_rate: float = 0.01,
        validation: float = 0.111,
        random_state: int | None = 0,
    ) -> None:
        self.hidden_units = hidden_units
        self.epochs = epochs
        self.hidden_rate = hidden_rate
        self.output_rate = output_rate
        self.validation = validation
        self.random_state = random_state


class Csp(VectorClassifier):
    """Common spatial patterns, followed by LDA on the logarithms of their variances.

    It takes the output of `LaggedCovariance`. With ``lags=1`` this is the usual CSP, and more
    lags add spectral filters.

    Parameters
    ----------
    filters : int, default=6
        At most this many. With more than two classes, for each class against the rest.
    random_state : int, RandomState or None, default=0
        Seeds whatever the classifier draws at random.

    References
    ----------
    .. [1] Ramoser H, Müller-Gerking J, Pfurtscheller G (2000). Optimal spatial filtering of
       single trial EEG during imagined hand movement. IEEE Transactions on Rehabilitation
       Engineering 8(4), 441–446.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.pipeline import make_pipeline
    >>> from mindgrid.estimators import Csp, LaggedCovariance
    >>> windows = np.random.default_rng(0).normal(size=(40, 3, 125))
    >>> windows[1::2, 0] += 3 * np.sin(2 * np.pi * 10 * np.arange(125) / 125)
    >>> labels = ["rest", "rhythm"] * 20
    >>> covariances = LaggedCovariance(lags=1, delay=1)
    >>> model = make_pipeline(covariances, Csp(filters=2))
    >>> model.fit(windows[:38], labels[:38]).predict(windows[38:]).tolist()
    ['rest', 'rhythm']
    """

    method = csp.Csp

    def __init__(self, *, filters: int = 6, random_state: int | None = 0) -> None:
        self.filters = filters
        self.random_state = random_state


class TangentSpace(MatricesClassifier):
    """Logistic regression on covariance matrices, in the tangent space at their mean.

    It takes the output of `LaggedCovariance` or of `FilterBank`.

    Parameters
    ----------
    components : int, default=36
        A larger matrix is reduced to this many of its principal components.
    shrinkage : float, default=0.05
        How far each matrix is drawn toward the training part's mean.
    c : float, default=3.0
        The inverse of the L2 penalty, on vectors of total variance 1: smaller is smoother.
    random_state : int, RandomState or None, default=0
        Seeds whatever the classifier draws at random.
    n_matrices : int, default=1
        How many covariance matrices each row holds: 1 after `LaggedCovariance`, and ``n_bands *
        n_spans`` after `FilterBank`.

    References
    ----------
    .. [1] Barachant A, Bonnet S, Congedo M, Jutten C (2012). Multiclass brain-computer
       interface classification by Riemannian geometry. IEEE Transactions on Biomedical
       Engineering 59(4), 920–928.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.pipeline import make_pipeline
    >>> from mindgrid.estimators import LaggedCovariance, TangentSpace
    >>> windows = np.random.default_rng(0).normal(size=(40, 3, 125))
    >>> windows[1::2, 0] += 3 * np.sin(2 * np.pi * 10 * np.arange(125) / 125)
    >>> labels = ["rest", "rhythm"] * 20
    >>> covariances = LaggedCovariance(lags=2, delay=1)
    >>> model = make_pipeline(covariances, TangentSpace())
    >>> model.fit(windows[:38], labels[:38]).predict(windows[38:]).tolist()
    ['rest', 'rhythm']
    """

    method = tangent_space.TangentSpace

    def __init__(
        self,
        *,
        components: int = 36,
        shrinkage: float = 0.05,
        c: float = 3.0,
        random_state: int | None = 0,
        n_matrices: int = 1,
    ) -> None:
        self.components = components
        self.shrinkage = shrinkage
        self.c = c
        self.random_state = random_state
        self.n_matrices = n_matrices


class Fbcsp(MatricesClassifier):
    """Filter-bank common spatial patterns.

    It takes the output of `FilterBank`, finds spatial patterns in each band, and applies LDA to
    the log-variances that share the most information with the class.

    Parameters
    ----------
    pairs : int, default=2
        Pairs of spatial filters in each band and span.
    select : int, default=4
        Features to keep, besides partners. With more than two classes, for each class.
    random_state : int, RandomState or None, default=0
        Seeds whatever the classifier draws at random.
    n_matrices : int, default=1
        How many covariance matrices each row holds: 1 after `LaggedCovariance`, and ``n_bands *
        n_spans`` after `FilterBank`.

    References
    ----------
    .. [1] Ang KK, Chin ZY, Wang C, Guan C, Zhang H (2012). Filter bank common spatial pattern
       algorithm on BCI Competition IV datasets 2a and 2b. Frontiers in Neuroscience 6, 39.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.pipeline import make_pipeline
    >>> from mindgrid.estimators import Fbcsp, FilterBank
    >>> windows = np.random.default_rng(0).normal(size=(40, 3, 125))
    >>> windows[1::2, 0] += 3 * np.sin(2 * np.pi * 10 * np.arange(125) / 125)
    >>> labels = ["rest", "rhythm"] * 20
    >>> covariances = FilterBank(bands=[(8, 13), (14, 30)], sampling_rate=125)
    >>> model = make_pipeline(covariances, Fbcsp(pairs=1, n_matrices=2))
    >>> model.fit(windows[:38], labels[:38]).predict(windows[38:]).tolist()
    ['rest', 'rhythm']
    """

    method = fbcsp.Fbcsp

    def __init__(
        self, *, pairs: int = 2, select: int = 4, random_state: int | None = 0, n_matrices: int = 1
    ) -> None:
        self.pairs = pairs
        self.select = select
        self.random_state = random_state
        self.n_matrices = n_matrices


class KalmanAr(SignalClassifier):
    """LDA on autoregressive coefficients that a Kalman filter or smoother tracks over time.

    It takes windows, shape (n_windows, n_channels, n_times), or `mne.Epochs`. Each window is
    treated as a whole trial.

    Parameters
    ----------
    order : int, default=7
        Order of the autoregressive model.
    start : {"em", "arbitrary"}, default="em"
        The state-space model: fitted by `em` for each class and channel on the training part,
        or `arbitrary` (Φ = I, Q = `drift`·I, R = 1).
    estimate : {"smoother", "filter"}, default="smoother"
        The `smoother` looks ahead to the end of the trial. Only the `filter` could run online.
    iterations : int, default=10
        Iterations of EM.
    models : int, default=2
        With `em`: how many classes' models run over each channel. Those that differ most on the
        training part are kept.
    drift : float, default=0.001
        Q of the arbitrary model, as a multiple of I: smaller gives smoother coefficients. EM
        starts from it, and hardly moves it.
    random_state : int, RandomState or None, default=0
        Seeds whatever the classifier draws at random.
    sampling_rate : float or None, default=None
        In Hz. It is needed only where the method depends on it, and not for `mne.Epochs`.
    channel_names : list of str or None, default=None
        The channels' names, in the order of the windows' second axis. If None, they are those
        of the `mne.Epochs`, or else ch0, ch1 and so on.

    References
    ----------
    .. [1] Fabri SG, Camilleri KP, Cassar T (2011). Parametric modelling of EEG data for the
       identification of mental tasks. In Laskovski AN (ed.), Biomedical Engineering, Trends in
       Electronics, Communications and Software, chapter 19. InTech.

    Examples
    --------
    >>> import numpy as np
    >>> from mindgrid.estimators import KalmanAr
    >>> windows = np.random.default_rng(0).normal(size=(40, 3, 125))
    >>> windows[1::2, 0] += 3 * np.sin(2 * np.pi * 10 * np.arange(125) / 125)
    >>> labels = ["rest", "rhythm"] * 20
    >>> model = KalmanAr(order=2, start="arbitrary", sampling_rate=125)
    >>> model.fit(windows[:38], labels[:38]).predict(windows[38:]).tolist()
    ['rest', 'rhythm']
    """

    method = kalman_ar.KalmanAr

    def __init__(
        self,
        *,
        order: int = 7,
        start: Literal["em", "arbitrary"] = "em",
        estimate: Literal["smoother", "filter"] = "smoother",
        iterations: int = 10,
        models: int = 2,
        drift: float = 0.001,
        random_state: int | None = 0,
        sampling_rate: float | None = None,
        channel_names: Sequence[str] | None = None,
    ) -> None:
        self.order = order
        self.start = start
        self.estimate = estimate
        self.iterations = iterations
        self.models = models
        self.drift = drift
        self.random_state = random_state
        self.sampling_rate = sampling_rate
        self.channel_names = channel_names


class LinearAr(SignalClassifier):
    """One autoregressive model for each class and channel. The most probable class wins.

    It takes windows, shape (n_windows, n_channels, n_times), or `mne.Epochs`. Each window is
    treated as a whole trial.

    Parameters
    ----------
    order : int, default=10
        Order of the autoregressive model.
    channels : list of str or None, default=None
        Which of the channels decide. If None, all do.
    random_state : int, RandomState or None, default=0
        Seeds whatever the classifier draws at random.
    sampling_rate : float or None, default=None
        In Hz. It is needed only where the method depends on it, and not for `mne.Epochs`.
    channel_names : list of str or None, default=None
        The channels' names, in the order of the windows' second axis. If None, they are those
        of the `mne.Epochs`, or else ch0, ch1 and so on.

    References
    ----------
    .. [1] Paper on quasi-AR models of EEG during left-hand, right-hand and foot motor imagery
       (2008). Proceedings of the ISCIE International Symposium on Stochastic Systems Theory and
       its Applications 2008, 159.
       https://www.jstage.jst.go.jp/article/sss/2008/0/2008_159/_article

    Examples
    --------
    >>> import numpy as np
    >>> from mindgrid.estimators import LinearAr
    >>> windows = np.random.default_rng(0).normal(size=(40, 3, 125))
    >>> windows[1::2, 0] += 3 * np.sin(2 * np.pi * 10 * np.arange(125) / 125)
    >>> labels = ["rest", "rhythm"] * 20
    >>> model = LinearAr(order=2, sampling_rate=125)
    >>> model.fit(windows[:38], labels[:38]).predict(windows[38:]).tolist()
    ['rest', 'rhythm']
    """

    method = quasi_ar.LinearAr

    def __init__(
        self,
        *,
        order: int = 10,
        channels: Sequence[str] | None = None,
        random_state: int | None = 0,
        sampling_rate: float | None = None,
        channel_names: Sequence[str] | None = None,
    ) -> None:
        self.order = order
        self.channels = channels
        self.random_state = random_state
        self.sampling_rate = sampling_rate
        self.channel_names = channel_names


class QuasiAr(SignalClassifier):
    """Like `LinearAr`, with coefficients that fuzzy rules vary with the last samples.

    It takes windows, shape (n_windows, n_channels, n_times), or `mne.Epochs`. Each window is
    treated as a whole trial. Compare it with `LinearAr` to see whether the nonlinearity helps.

    Parameters
    ----------
    order : int, default=10
        Order of the autoregressive model.
    channels : list of str or None, default=None
        Which of the channels decide. If None, all do.
    inputs : int, default=2
        How many of the last samples the rules look at.
    sets : int, default=3
        Triangular fuzzy sets for each of those samples.
    reach : float, default=2.0
        Where the outer sets peak, in standard deviations of the training signal.
    initial_covariance : float, default=0.1
        P(0) of the recursion. Smaller keeps the model nearer the linear one.
    random_state : int, RandomState or None, default=0
        Seeds whatever the classifier draws at random.
    sampling_rate : float or None, default=None
        In Hz. It is needed only where the method depends on it, and not for `mne.Epochs`.
    channel_names : list of str or None, default=None
        The channels' names, in the order of the windows' second axis. If None, they are those
        of the `mne.Epochs`, or else ch0, ch1 and so on.

    References
    ----------
    .. [1] Paper on quasi-AR models of EEG during left-hand, right-hand and foot motor imagery
       (2008). Proceedings of the ISCIE International Symposium on Stochastic Systems Theory and
       its Applications 2008, 159.
       https://www.jstage.jst.go.jp/article/sss/2008/0/2008_159/_article

    Examples
    --------
    >>> import numpy as np
    >>> from mindgrid.estimators import QuasiAr
    >>> windows = np.random.default_rng(0).normal(size=(40, 3, 125))
    >>> windows[1::2, 0] += 3 * np.sin(2 * np.pi * 10 * np.arange(125) / 125)
    >>> labels = ["rest", "rhythm"] * 20
    >>> model = QuasiAr(order=2, sampling_rate=125)
    >>> model.fit(windows[:38], labels[:38]).predict(windows[38:]).tolist()
    ['rest', 'rhythm']
    """

    method = quasi_ar.QuasiAr

    def __init__(
        self,
        *,
        order: int = 10,
        channels: Sequence[str] | None = None,
        inputs: int = 2,
        sets: int = 3,
        reach: float = 2.0,
        initial_covariance: float = 0.1,
        random_state: int | None = 0,
        sampling_rate: float | None = None,
        channel_names: Sequence[str] | None = None,
    ) -> None:
        self.order = order
        self.channels = channels
        self.inputs = inputs
        self.sets = sets
        self.reach = reach
        self.initial_covariance = initial_covariance
        self.random_state = random_state
        self.sampling_rate = sampling_rate
        self.channel_names = channel_names
