"""do-mpc's moving-horizon estimator and predictive controller on the pilot's model."""

import warnings

import numpy as np

from sbrctl.model.sbr import sbr_dynamics

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # about its optional features
    import do_mpc

HORIZON = 20
PLANNING_STEP_H = 60 / 3600
SCALE = np.array([1000.0, 10.0, 1.0, 1.0])


class MovingHorizon:
    """It estimates only the four states, with the true kinetics: far less than the bank does."""

    def __init__(self, config):
        initial, reactor = config.initial, config.reactor
        model = do_mpc.model.Model("continuous")
        state, feed = model.set_variable("_x", "state", (4, 1)), model.set_variable("_u", "feed")
        model.set_rhs("state", sbr_dynamics(config)(state, feed, 0, 1), process_noise=True)
        model.set_meas("oxygen", state[2])
        model.set_meas("metered", feed, meas_noise=False)
        model.setup()

        self.estimator = estimator = do_mpc.estimator.MHE(model)
        estimator.settings.t_step, estimator.settings.meas_from_data = (
            config.control.sample_s / 3600,
            True,
        )
        estimator.set_default_objective(
            P_x=np.diag([1e-3, 1.0, 400.0, 1e6]),
            P_v=np.array([[config.control.probe_noise**-2]]),
            P_w=np.diag([1e-2, 1e-3, 0.1, 1e4]),
        )
        self.planner = planner = do_mpc.controller.MPC(model)
        planner.settings.t_step = PLANNING_STEP_H
        off_peak = (model.x["state"][1] - (config.kinetics.ks * config.kinetics.ki) ** 0.5) ** 2
        planner.set_objective(mterm=off_peak, lterm=off_peak)
        planner.set_rterm(feed=0.01)
        planner.bounds["lower", "_u", "feed"] = 0
        planner.bounds["upper", "_u", "feed"] = reactor.inflow_max
        start = [initial.biomass, initial.substrate, config.aeration.oxygen_saturation]
        for solver in (estimator, planner):
            solver.settings.n_horizon = HORIZON
            solver.settings.supress_ipopt_output()
            solver.scaling["_x", "state"] = SCALE
            solver.bounds["lower", "_x", "state"] = np.zeros(4)
            solver.setup()
            solver.x0 = np.array([*start, initial.volume])
            solver.set_initial_guess()

    def step(self, reading):
        """The feed, and whether both solves succeeded."""
        state = self.estimator.make_step(np.array([[reading.oxygen], [reading.inflow]]))
        feed = self.planner.make_step(state)
        solvers = (self.estimator, self.planner)
        return feed.item(), all(solver.solver_stats["success"] for solver in solvers)
