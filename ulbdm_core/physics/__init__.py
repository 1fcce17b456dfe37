"""Units, halos, detectors and models. Private; arrays in, arrays out."""
