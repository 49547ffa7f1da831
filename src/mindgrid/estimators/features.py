"""The feature methods as scikit-learn transformers.

Each class only names its parameters, as scikit-learn requires. `FeatureTransformer` has `fit` and
`transform`, and the computation is in the class of `mindgrid.features` that `method` names.
"""

from collections.abc import Sequence
from typing import Literal

from mindgrid.estimators.base import FeatureTransformer
from mindgrid.features import (
    aar_lms,
    band_power,
    burg,
    eigenvalues,
    filter_bank,
    karhunen_loeve,
    lagged_covariance,
    least_squares,
    yule_walker,
)
from mindgrid.features.feature import Feature

_MAR_YULE_WALKER = yule_walker.MarYuleWalker()


class Burg(FeatureTransformer):
    """Autoregressive coefficients of each channel, by Burg's method.

    The output has ``n_channels * order * prefixes`` columns, channel after channel. The
    coefficients do not depend on the signal's unit.

    Parameters
    ----------
    order : int, default=6
        How many past samples predict the next.
    prefixes : int, default=1
        Joins the coefficients of this many growing parts of the window. 5 takes its first
        fifth, its first two fifths, and so on to the whole.
    sampling_rate : float or None, default=None
        In Hz. It is needed only where the method depends on it, and not for `mne.Epochs`.
    channel_names : list of str or None, default=None
        The channels' names, in the order of the windows' second axis. If None, they are those
        of the `mne.Epochs`, or else ch0, ch1 and so on.

    References
    ----------
    .. [1] Burg JP (1968). A new analysis technique for time series data. NATO Advanced Study
       Institute on Signal Processing with Emphasis on Underwater Acoustics.

    Examples
    --------
    >>> import numpy as np
    >>> from mindgrid.estimators import Burg
    >>> windows = np.random.default_rng(0).normal(size=(20, 3, 125))
    >>> Burg(order=6).fit_transform(windows).shape
    (20, 18)
    """

    method = burg.Burg

    def __init__(
        self,
        *,
        order: int = 6,
        prefixes: int = 1,
        sampling_rate: float | None = None,
        channel_names: Sequence[str] | None = None,
    ) -> None:
        self.order = order
        self.prefixes = prefixes
        self.sampling_rate = sampling_rate
        self.channel_names = channel_names


class ArLeastSquares(FeatureTransformer):
    """Autoregressive coefficients of each channel, by least squares.

    The output has ``n_channels * order * prefixes`` columns, channel after channel. The model
    has an intercept, which is not part of the output.

    Parameters
    ----------
    order : int, default=6
        How many past samples predict the next.
    prefixes : int, default=1
        Joins the coefficients of this many growing parts of the window. 5 takes its first
        fifth, its first two fifths, and so on to the whole.
    sampling_rate : float or None, default=None
        In Hz. It is needed only where the method depends on it, and not for `mne.Epochs`.
    channel_names : list of str or None, default=None
        The channels' names, in the order of the windows' second axis. If None, they are those
        of the `mne.Epochs`, or else ch0, ch1 and so on.

    References
    ----------
    .. [1] Neumaier A, Schneider T (2001). Estimation of parameters and eigenmodes of
       multivariate autoregressive models. ACM Transactions on Mathematical Software 27(1),
       27–57.

    Examples
    --------
    >>> import numpy as np
    >>> from mindgrid.estimators import ArLeastSquares
    >>> windows = np.random.default_rng(0).normal(size=(20, 3, 125))
    >>> ArLeastSquares(order=6).fit_transform(windows).shape
    (20, 18)
    """

    method = least_squares.ArLeastSquares

    def __init__(
        self,
        *,
        order: int = 6,
        prefixes: int = 1,
        sampling_rate: float | None = None,
        channel_names: Sequence[str] | None = None,
    ) -> None:
        self.order = order
        self.prefixes = prefixes
        self.sampling_rate = sampling_rate
        self.channel_names = channel_names


class AarLms(FeatureTransformer):
    """Adaptive autoregressive coefficients of each channel, by the least-mean-square rule.

    The coefficients are updated at every sample, and those at the window's last sample are
    returned. The output has ``n_channels * order * prefixes`` columns, channel after channel.

    Parameters
    ----------
    order : int, default=6
        How many past samples predict the next.
    prefixes : int, default=1
        Joins the coefficients of this many growing parts of the window. 5 takes its first
        fifth, its first two fifths, and so on to the whole.
    update_constant : float, default=0.02
        The step size is this, divided by the signal's variance.
    sampling_rate : float or None, default=None
        In Hz. It is needed only where the method depends on it, and not for `mne.Epochs`.
    channel_names : list of str or None, default=None
        The channels' names, in the order of the windows' second axis. If None, they are those
        of the `mne.Epochs`, or else ch0, ch1 and so on.

    References
    ----------
    .. [1] Widrow B, Stearns SD (1985). Adaptive Signal Processing. Prentice-Hall.

    Examples
    --------
    >>> import numpy as np
    >>> from mindgrid.estimators import AarLms
    >>> windows = np.random.default_rng(0).normal(size=(20, 3, 125))
    >>> AarLms(order=6).fit_transform(windows).shape
    (20, 18)
    """

    method = aar_lms.AarLms

    def __init__(
        self,
        *,
        order: int = 6,
        prefixes: int = 1,
        update_constant: float = 0.02,
        sampling_rate: float | None = None,
        channel_names: Sequence[str] | None = None,
    ) -> None:
        self.order = order
        self.prefixes = prefixes
        self.update_constant = update_constant
        self.sampling_rate = sampling_rate
        self.channel_names = channel_names


class MarLeastSquares(FeatureTransformer):
    """Coefficients of one autoregressive model for all channels, by least squares.

    The output has ``order * n_channels ** 2`` columns.

    Parameters
    ----------
    order : int, default=6
        How many past samples predict the next.
    sampling_rate : float or None, default=None
        In Hz. It is needed only where the method depends on it, and not for `mne.Epochs`.
    channel_names : list of str or None, default=None
        The channels' names, in the order of the windows' second axis. If None, they are those
        of the `mne.Epochs`, or else ch0, ch1 and so on.

    References
    ----------
    .. [1] Neumaier A, Schneider T (2001). Estimation of parameters and eigenmodes of
       multivariate autoregressive models. ACM Transactions on Mathematical Software 27(1),
       27–57.

    Examples
    --------
    >>> import numpy as np
    >>> from mindgrid.estimators import MarLeastSquares
    >>> windows = np.random.default_rng(0).normal(size=(20, 3, 125))
    >>> MarLeastSquares(order=2).fit_transform(windows).shape
    (20, 18)
    """

    method = least_squares.MarLeastSquares

    def __init__(
        self,
        *,
        order: int = 6,
        sampling_rate: float | None = None,
        channel_names: Sequence[str] | None = None,
    ) -> None:
        self.order = order
        self.sampling_rate = sampling_rate
        self.channel_names = channel_names


class MarYuleWalker(FeatureTransformer):
    """Coefficients of one autoregressive model for all channels, from the Yule-Walker equations.

    The output has ``order * n_channels ** 2`` columns.

    Parameters
    ----------
    order : int, default=6
        How many past samples predict the next.
    solver : {"direct", "whittle"}, default="direct"
        `direct`, or `whittle` for Whittle's recursion. They agree up to rounding.
    sampling_rate : float or None, default=None
        In Hz. It is needed only where the method depends on it, and not for `mne.Epochs`.
    channel_names : list of str or None, default=None
        The channels' names, in the order of the windows' second axis. If None, they are those
        of the `mne.Epochs`, or else ch0, ch1 and so on.

    References
    ----------
    .. [1] Anderson CW, Stolz EA, Shamsunder S (1998). Multivariate autoregressive models for
       classification of spontaneous electroencephalographic signals during mental tasks. IEEE
       Transactions on Biomedical Engineering 45(3), 277–286.

    Examples
    --------
    >>> import numpy as np
    >>> from mindgrid.estimators import MarYuleWalker
    >>> windows = np.random.default_rng(0).normal(size=(20, 3, 125))
    >>> MarYuleWalker(order=2).fit_transform(windows).shape
    (20, 18)
    """

    method = yule_walker.MarYuleWalker

    def __init__(
        self,
        *,
        order: int = 6,
        solver: Literal["direct", "whittle"] = "direct",
        sampling_rate: float | None = None,
        channel_names: Sequence[str] | None = None,
    ) -> None:
        self.order = order
        self.solver = solver
        self.sampling_rate = sampling_rate
        self.channel_names = channel_names


class Eigenvalues(FeatureTransformer):
    """Eigenvalues of the covariance matrix of all channels over several lags.

    The output has ``order * n_channels`` columns, in the square of the signal's unit.

    Parameters
    ----------
    order : int, default=6
        How many successive samples the matrix spans.
    sampling_rate : float or None, default=None
        In Hz. It is needed only where the method depends on it, and not for `mne.Epochs`.
    channel_names : list of str or None, default=None
        The channels' names, in the order of the windows' second axis. If None, they are those
        of the `mne.Epochs`, or else ch0, ch1 and so on.

    References
    ----------
    .. [1] Anderson CW, Stolz EA, Shamsunder S (1998). Multivariate autoregressive models for
       classification of spontaneous electroencephalographic signals during mental tasks. IEEE
       Transactions on Biomedical Engineering 45(3), 277–286.

    Examples
    --------
    >>> import numpy as np
    >>> from mindgrid.estimators import Eigenvalues
    >>> windows = np.random.default_rng(0).normal(size=(20, 3, 125))
    >>> Eigenvalues(order=3).fit_transform(windows).shape
    (20, 9)
    """

    method = eigenvalues.Eigenvalues

    def __init__(
        self,
        *,
        order: int = 6,
        sampling_rate: float | None = None,
        channel_names: Sequence[str] | None = None,
    ) -> None:
        self.order = order
        self.sampling_rate = sampling_rate
        self.channel_names = channel_names


class KarhunenLoeve(FeatureTransformer):
    """Principal components of another feature.

    The components are learned in `fit`. The output has one column for each component that is
    kept.

    Parameters
    ----------
    of : transformer from `mindgrid.estimators`, default=MarYuleWalker()
        The feature to transform.
    threshold : float, default=0.01
        Keeps the components with more than this share of the first's variance.
    sampling_rate : float or None, default=None
        In Hz. It is needed only where the method depends on it, and not for `mne.Epochs`.
    channel_names : list of str or None, default=None
        The channels' names, in the order of the windows' second axis. If None, they are those
        of the `mne.Epochs`, or else ch0, ch1 and so on.

    References
    ----------
    .. [1] Anderson CW, Stolz EA, Shamsunder S (1998). Multivariate autoregressive models for
       classification of spontaneous electroencephalographic signals during mental tasks. IEEE
       Transactions on Biomedical Engineering 45(3), 277–286.

    Examples
    --------
    >>> import numpy as np
    >>> from mindgrid.estimators import Burg, KarhunenLoeve
    >>> windows = np.random.default_rng(0).normal(size=(20, 3, 125))
    >>> KarhunenLoeve(of=Burg(order=2)).fit_transform(windows).shape
    (20, 6)
    """

    method = karhunen_loeve.KarhunenLoeve

    def __init__(
        self,
        *,
        of: FeatureTransformer | Feature = _MAR_YULE_WALKER,
        threshold: float = 0.01,
        sampling_rate: float | None = None,
        channel_names: Sequence[str] | None = None,
    ) -> None:
        self.of = of
        self.threshold = threshold
        self.sampling_rate = sampling_rate
        self.channel_names = channel_names


class BandPower(FeatureTransformer):
    """Power of each channel in some frequency bands, and its asymmetry between hemispheres.

    The output has ``n_channels * n_bands`` powers, followed by ``n_pairs * n_bands`` asymmetry
    ratios. It needs `sampling_rate`, unless it is given `mne.Epochs`.

    Parameters
    ----------
    spectrum : {"periodogram", "ar"}, default="periodogram"
        `periodogram` (Hann taper), or `ar` for the spectrum of Burg's model.
    order : int, default=6
        The model's order, for ``spectrum="ar"``.
    bands : list of (float, float), default=((0, 3), (4, 7), (8, 13), (14, 20))
        `[low, high]` of each band, in Hz.
    asymmetry : {"mirrored", "all", "none"}, default="mirrored"
        Which ratios (R − L)/(R + L) to add: between `mirrored` electrodes such as C4 and C3,
        between `all` right and left ones, or `none`. They need 10-20 names.
    log : bool, default=True
        Give powers as log₁₀ of µV², which is more nearly Gaussian.
    sampling_rate : float or None, default=None
        In Hz. It is needed only where the method depends on it, and not for `mne.Epochs`.
    channel_names : list of str or None, default=None
        The channels' names, in the order of the windows' second axis. If None, they are those
        of the `mne.Epochs`, or else ch0, ch1 and so on.

    References
    ----------
    .. [1] Keirn ZA, Aunon JI (1990). A new mode of communication between man and his
       surroundings. IEEE Transactions on Biomedical Engineering 37(12), 1209–1214.

    Examples
    --------
    >>> import numpy as np
    >>> from mindgrid.estimators import BandPower
    >>> windows = np.random.default_rng(0).normal(size=(20, 3, 125))
    >>> BandPower(bands=[(8, 13), (14, 30)], sampling_rate=125).fit_transform(windows).shape
    (20, 6)
    """

    method = band_power.BandPower

    def __init__(
        self,
        *,
        spectrum: Literal["periodogram", "ar"] = "periodogram",
        order: int = 6,
        bands: Sequence[tuple[float, float]] = ((0.0, 3.0), (4.0, 7.0), (8.0, 13.0), (14.0, 20.0)),
        asymmetry: Literal["mirrored", "all", "none"] = "mirrored",
        log: bool = True,
        sampling_rate: float | None = None,
        channel_names: Sequence[str] | None = None,
    ) -> None:
        self.spectrum = spectrum
        self.order = order
        self.bands = bands
        self.asymmetry = asymmetry
        self.log = log
        self.sampling_rate = sampling_rate
        self.channel_names = channel_names


class LaggedCovariance(FeatureTransformer):
    """Covariance matrix of the channels and their delayed copies.

    Each row of the output is the upper triangle of a matrix with ``n_channels * lags`` rows, in
    the square of the signal's unit. It is the input of `TangentSpace` and `Csp`.

    Parameters
    ----------
    lags : int or None, default=None
        Copies of each channel, the undelayed one included: 1 gives the plain covariance. If
        None, 6, or as many as keep the matrix within 128 rows.
    delay : int or None, default=None
        Samples from one copy to the next. If None, it is the nearest to 4 ms.
    sampling_rate : float or None, default=None
        In Hz. It is needed only where the method depends on it, and not for `mne.Epochs`.
    channel_names : list of str or None, default=None
        The channels' names, in the order of the windows' second axis. If None, they are those
        of the `mne.Epochs`, or else ch0, ch1 and so on.

    References
    ----------
    .. [1] Anderson CW, Stolz EA, Shamsunder S (1998). Multivariate autoregressive models for
       classification of spontaneous electroencephalographic signals during mental tasks. IEEE
       Transactions on Biomedical Engineering 45(3), 277–286.

    Examples
    --------
    >>> import numpy as np
    >>> from mindgrid.estimators import LaggedCovariance
    >>> windows = np.random.default_rng(0).normal(size=(20, 3, 125))
    >>> LaggedCovariance(lags=2, delay=1).fit_transform(windows).shape
    (20, 21)
    """

    method = lagged_covariance.LaggedCovariance

    def __init__(
        self,
        *,
        lags: int | None = None,
        delay: int | None = None,
        sampling_rate: float | None = None,
        channel_names: Sequence[str] | None = None,
    ) -> None:
        self.lags = lags
        self.delay = delay
        self.sampling_rate = sampling_rate
        self.channel_names = channel_names


class FilterBank(FeatureTransformer):
    """Covariance matrix of the channels in each of several frequency bands.

    Each window is filtered by itself. Each row of the output holds the upper triangles of
    ``n_bands * n_spans`` matrices, in the square of the signal's unit. It is the input of
    `TangentSpace` and `Fbcsp`, and needs `sampling_rate` unless it is given `mne.Epochs`.

    Parameters
    ----------
    bands : list of (float, float), default=eight overlapping bands from 7 to 33 Hz
        `[low, high]` of each band, in Hz.
    spans : list of (float, float), default=((0, 1),)
        `[start, end]` of each span, in shares of the window: `[[0, 0.5], [0.5, 1]]` is halves.
    sampling_rate : float or None, default=None
        In Hz. It is needed only where the method depends on it, and not for `mne.Epochs`.
    channel_names : list of str or None, default=None
        The channels' names, in the order of the windows' second axis. If None, they are those
        of the `mne.Epochs`, or else ch0, ch1 and so on.

    Examples
    --------
    >>> import numpy as np
    >>> from mindgrid.estimators import FilterBank
    >>> windows = np.random.default_rng(0).normal(size=(20, 3, 125))
    >>> FilterBank(bands=[(8, 13), (14, 30)], sampling_rate=125).fit_transform(windows).shape
    (20, 12)
    """

    method = filter_bank.FilterBank

    def __init__(
        self,
        *,
        bands: Sequence[tuple[float, float]] = (
            (7.0, 10.0),
            (8.0, 12.0),
            (10.0, 14.0),
            (12.0, 17.0),
            (15.0, 21.0),
            (19.0, 25.0),
            (23.0, 29.0),
            (27.0, 33.0),
        ),
        spans: Sequence[tuple[float, float]] = ((0.0, 1.0),),
        sampling_rate: float | None = None,
        channel_names: Sequence[str] | None = None,
    ) -> None:
        self.bands = bands
        self.spans = spans
        self.sampling_rate = sampling_rate
        self.channel_names = channel_names
