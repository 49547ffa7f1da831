"""Features and classifiers for scikit-learn: `from mindgrid.estimators import Burg, Lda`.

The methods that join other methods have no class here, because scikit-learn has its own forms of
them. Nor have those that only wrap an estimator of pyRiemann or braindecode. `transfer` needs
people, sessions and the order in time, which scikit-learn's `X` does not carry.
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
