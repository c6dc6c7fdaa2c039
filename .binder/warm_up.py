"""Compile the solvers and index the fonts, so that a reader's first cell does not wait."""

import itertools

import replicator as rp
from replicator import display as show

grid = rp.Grid(horizon=1.0, steps=10, cells=8)
games = [rp.concave_game(), rp.UtilityGame(lambda x, p: x - 0.1 * p)]
rates = [rp.Power(1), rp.Power(1.5), rp.Exponential(2), rp.CustomRate(lambda d: d + d**2)]
for game, rate, scheme in itertools.product(games, rates, ["euler", "exponential"]):
    grd = rp.solve_grd(game, rate, grid, scheme=scheme)
    for method in ("anderson", "relaxation"):
        rp.solve_mfg(game, rate, grid, scheme=scheme, method=method)
    rp.exploitability(grd, discount=1.0)
rp.simulate_population(games[0], rates[0], grid, players=10)
rp.solve_logit(games[0], grid, noise=1.0)

show.use_style()
show.heatmaps({"GRD": grd.density}, grid).canvas.draw()
