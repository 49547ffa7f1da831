"""The papers that mindgrid implements, as `citations`. Other sources are cited where they are used.

Each paper has a single text, so that a report never lists it twice in different wordings.
"""

KEIRN_AUNON_1990 = (
    "Keirn ZA, Aunon JI (1990). A new mode of communication between man and his surroundings. "
    "IEEE Transactions on Biomedical Engineering 37(12), 1209–1214."
)
ANDERSON_1998 = (
    "Anderson CW, Stolz EA, Shamsunder S (1998). Multivariate autoregressive models for "
    "classification of spontaneous electroencephalographic signals during mental tasks. "
    "IEEE Transactions on Biomedical Engineering 45(3), 277–286."
)
HUAN_2004 = (
    "Huan N-J, Palaniappan R (2004). Neural network classification of autoregressive features "
    "from electroencephalogram signals for brain-computer interface design. "
    "Journal of Neural Engineering 1(3), 142. https://doi.org/10.1088/1741-2560/1/3/003"
)
PALANIAPPAN_2007 = (
    "Palaniappan R, Huan N-J (2007). Effects of hidden unit sizes and autoregressive features "
    "in mental task classification. International Journal of Psychological and Behavioral "
    "Sciences 1(12), 636–641."
)
FABRI = (
    "Fabri SG, Camilleri KP, Cassar T (2011). Parametric modelling of EEG data for the "
    "identification of mental tasks. In Laskovski AN (ed.), Biomedical Engineering, Trends in "
    "Electronics, Communications and Software, chapter 19. InTech."
)
QUASI_AR_2008 = (
    "Paper on quasi-AR models of EEG during left-hand, right-hand and foot motor imagery (2008). "
    "Proceedings of the ISCIE International Symposium on Stochastic Systems Theory and its "
    "Applications 2008, 159. https://www.jstage.jst.go.jp/article/sss/2008/0/2008_159/_article"
)
