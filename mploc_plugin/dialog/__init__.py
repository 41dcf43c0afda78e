"""The toolbar dialog. It fills in the parameters of `mploc:locate` and runs that algorithm."""
