"""Serial, Dask and MPI behind one interface: `mapper(function, tasks)` yields results in order."""
