"""Every method and data set by name. A module is imported only when a study uses it."""

import importlib
from typing import Any

TABLES = {
    "features": {
        "burg": "burg:Burg",
        "ar_ls": "least_squares:ArLeastSquares",
        "mar_ls": "least_squares:MarLeastSquares",
        "aar_lms": "aar_lms:AarLms",
        "mar_yw": "yule_walker:MarYuleWalker",
        "eigenvalues": "eigenvalues:Eigenvalues",
        "karhunen_loeve": "karhunen_loeve:KarhunenLoeve",
        "band_power": "band_power:BandPower",
        "lagged_covariance": "lagged_covariance:LaggedCovariance",
        "filter_bank": "filter_bank:FilterBank",
        "binned_amplitudes": "binned_amplitudes:BinnedAmplitudes",
        "raw": "raw:Raw",
        "concatenated": "concatenated:Concatenated",
        "function": "function:Function",
    },
    "classifiers": {
        "mlp": "mlp:Mlp",
        "lda": "lda:Lda",
        "qda": "qda:Qda",
        "sigmoid_net": "sigmoid_net:SigmoidNet",
        "kalman_ar": "kalman_ar:KalmanAr",
        "quasi_ar": "quasi_ar:QuasiAr",
        "linear_ar": "quasi_ar:LinearAr",
        "tangent_space": "tangent_space:TangentSpace",
        "csp": "csp:Csp",
        "fbcsp": "fbcsp:Fbcsp",
        "transfer": "transfer.classifier:Transfer",
        "xdawn": "erp_covariance:Xdawn",
        "erp_covariance": "erp_covariance:ErpCovariance",
        "toeplitz_lda": "toeplitz_lda:ToeplitzLda",
        "cca": "cca:Cca",
        "fbcca": "cca:Fbcca",
        "trained_ssvep": "trained_ssvep:TrainedSsvep",
        "shrinkage_lda": "shrinkage_lda:ShrinkageLda",
        "logistic": "logistic:Logistic",
        "svm": "svm:Svm",
        "tuned": "tuned:Tuned",
        "ensemble": "ensemble:Ensemble",
        "estimator": "estimator:Estimator",
        "braindecode": "deep:Braindecode",
    },
    "splits": {
        "random_halves": "random_halves:RandomHalves",
        "by_trial": "by_trial:ByTrial",
        "holdout": "holdout:Holdout",
        "by_session": "by_session:BySession",
        "forward": "forward:Forward",
        "across_subjects": "across_subjects:AcrossSubjects",
    },
    "analysis": {
        "recommendation": "recommendation.analysis:Recommendation",
        "scores": "scores:Scores",
        "axes": "axes:Axes",
        "controls": "controls.analysis:Controls",
        "permutation": "permutation:Permutation",
        "ledger": "ledger:Ledger",
        "explain": "explain.analysis:Explain",
        "erd": "erd:Erd",
        "learning_curve": "learning_curve:LearningCurve",
        "replay": "replay.analysis:Replay",
        "chance": "chance:Chance",
        "leakage": "leakage:Leakage",
        "pairs": "pairs:Pairs",
        "comparisons": "comparisons:Comparisons",
        "transfer_rate": "transfer_rate:TransferRate",
        "decision_time": "decision_time:DecisionTime",
        "predictions": "predictions:Predictions",
        "groups": "participants:Groups",
        "covariates": "participants:Covariates",
        "evoked": "evoked:Evoked",
        "ssvep": "ssvep:Ssvep",
        "quality": "quality.analysis:Quality",
        "palaniappan_2007": "papers.palaniappan_2007:Palaniappan2007",
        "huan_2004": "papers.huan_2004:Huan2004",
        "anderson_1998": "papers.anderson_1998:Anderson1998",
        "order_selection": "papers.order_selection:OrderSelection",
        "breakdown": "breakdown:Breakdown",
        "three_mode": "papers.three_mode:ThreeMode",
        "nonlinearity": "papers.nonlinearity:Nonlinearity",
        "poles": "papers.poles:Poles",
        "arma_order": "papers.arma_order:ArmaOrder",
        "arma_monte_carlo": "papers.arma_monte_carlo:ArmaMonteCarlo",
    },
    "datasets": {
        "simulated": "simulated:Simulated",
        "keirn_aunon": "keirn_aunon:KeirnAunon",
        "eegmmidb": "eegmmidb:Eegmmidb",
        "eegmat": "eegmat:Eegmat",
        "sheet": "sheet:Sheet",
        "bids": "bids:Bids",
        "moabb": "moabb:Moabb",
    },
}
"""Package → name in the config → `module:Class` in that package."""

STANDARD_ANALYSES = (
    "recommendation",
    "controls",
    "scores",
    "axes",
    "chance",
    "leakage",
    "pairs",
    "comparisons",
    "transfer_rate",
    "decision_time",
    "quality",
    "ledger",
    "predictions",
    "palaniappan_2007",
)
"""Every study has these. Each yields only what applies to the study."""

TARGET_ANALYSES = ("quality", "order_selection", "poles", "arma_order", "arma_monte_carlo")
"""These train no classifier, and each can run alone as a Snakemake target."""


def load(package: str, name: str) -> Any:
    """Import and return the class that a table names."""
    module, _, attribute = TABLES[package][name].partition(":")
    return getattr(importlib.import_module(f"mindgrid.{package}.{module}"), attribute)
