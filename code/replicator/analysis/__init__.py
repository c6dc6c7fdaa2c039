"""Questions asked of a solution: its bounds, its exploitability, its finite populations."""
