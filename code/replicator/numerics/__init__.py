"""How it is computed: the pairwise sums, the time steps and the solvers."""
