"""What is being modelled: the grid, the transition rates and the games."""
