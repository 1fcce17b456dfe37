"""Units, halos, detectors and models. Private; arrays in, arrays out.

"The paper", and every Eq. and Sec. in this package, is arXiv:2503.04484.
"""
