"""Features and classifiers for scikit-learn: `from mindgrid.estimators import Burg, Lda`.

Some methods have no class here. scikit-learn has its own forms of those that join other methods,
and pyRiemann and braindecode have estimators for evoked responses and for deep networks. `transfer`
and the SSVEP classifiers need facts that scikit-learn's `X` does not carry, such as each window's
person, session and time. To use any of these on your own arrays, pass those to `run_study`.

`features` and `classifiers` hold the public classes, `base` the `fit`, `transform` and `predict`
that they share, and `epochs` the reading of `mne.Epochs`.
"""

from mindgrid.estimators.classifiers import (
    Csp,
    Fbcsp,
    KalmanAr,
    Lda,
    LinearAr,
    Logistic,
    Mlp,
    Qda,
    QuasiAr,
    ShrinkageLda,
    SigmoidNet,
    Svm,
    TangentSpace,
)
from mindgrid.estimators.features import (
    AarLms,
    ArLeastSquares,
    BandPower,
    Burg,
    Eigenvalues,
    FilterBank,
    KarhunenLoeve,
    LaggedCovariance,
    MarLeastSquares,
    MarYuleWalker,
)

__all__ = [
    "AarLms",
    "ArLeastSquares",
    "BandPower",
    "Burg",
    "Csp",
    "Eigenvalues",
    "Fbcsp",
    "FilterBank",
    "KalmanAr",
    "KarhunenLoeve",
    "LaggedCovariance",
    "Lda",
    "LinearAr",
    "Logistic",
    "MarLeastSquares",
    "MarYuleWalker",
    "Mlp",
    "Qda",
    "QuasiAr",
    "ShrinkageLda",
    "SigmoidNet",
    "Svm",
    "TangentSpace",
]
