"""The statistics, their bank and their tails. Private; arrays in, arrays out."""
