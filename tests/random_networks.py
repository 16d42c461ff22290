"""Seeded, synthesised PyPSA networks that between them use every feature of PyPSA's linear model."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pypsa

FEATURES = """power_flow transformers ports stores storage_units limits ramps scenarios risk periods commitment segments
losses free set_points carbon shedding own_constraints""".split()  # noqa: SIM905


@dataclass
class Draw:
    network: pypsa.Network
    features: set
    options: dict = field(default_factory=dict)  # for `network.optimize` and `esagg.solve` alike


def random_network(seed, n_steps=48, n_buses=4, features=None):
    """Each feature is drawn with even odds. Dear backup at each bus keeps most draws feasible."""
    rng = np.random.default_rng(seed)
    if features is None:
        features = {name for name in FEATURES if rng.random() < 0.5} | {FEATURES[seed % len(FEATURES)]}
        features |= {"scenarios"} if "risk" in features and seed % 2 else set()
        if "scenarios" in features:  # PyPSA cannot build these with scenarios.
            features -= {"losses", "carbon" if "periods" in features else ""}
        else:
            features -= {"risk"}
    network = pypsa.Network()
    lengths = rng.integers(1, 5, n_steps) if "segments" in features else np.ones(n_steps, int)
    stamps = pd.Timestamp("2030-01-01") + pd.to_timedelta(lengths.cumsum() - lengths, "h")
    network.set_snapshots(stamps)
    yearly = lengths * 8760 / lengths.sum()
    network.snapshot_weightings = pd.DataFrame(
        {"objective": yearly, "stores": lengths * 1.0, "generators": yearly}, network.snapshots
    )
    draw = Draw(network, set(features))
    if "periods" in features:
        network.investment_periods = [2030, 2040]
        network.investment_period_weightings = pd.DataFrame({"objective": [8.0, 5.0], "years": 10.0}, network.periods)
        draw.options["multi_investment_periods"] = True
    builder = _Builder(draw, rng, n_buses, np.resize(stamps.hour, len(network.snapshots)))
    builder.plants()
    builder.grid()
    for name in (*FEATURES, "extremes"):
        if name in features and hasattr(builder, name):
            getattr(builder, name)()
    if "scenarios" in features:
        builder.into_scenarios()
    return draw


class _Builder:
    def __init__(self, draw, rng, n_buses, hours):
        self.network, self.features, self.options = draw.network, draw.features, draw.options
        self.rng, self.hours, self.add = rng, hours, draw.network.add
        self.buses = pd.Index([f"b{number}" for number in range(n_buses)])
        self.size = 10 ** rng.uniform(1, 4)  # MW

    def between(self, low, high):
        return self.rng.uniform(low, high, len(self.buses))

    def weather(self, names):
        steps = self.rng.normal(0, 0.25, (len(self.hours), len(names)))
        smooth = pd.DataFrame(steps, self.network.snapshots, names).ewm(alpha=0.1).mean()
        return (0.4 + 5 * smooth).clip(0, 1)

    def everywhere(self, kind, name, at="bus", **columns):
        self.add(kind, self.buses + f" {name}", **{at: self.buses, "carrier": name} | columns)

    def side_buses(self, carrier):
        self.add("Bus", self.buses + f" {carrier}", carrier=carrier, location=self.buses)
        return self.buses + f" {carrier}"

    def plants(self):
        buses, size = self.buses, self.size
        self.add("Carrier", ["gas", "coal"], co2_emissions=[0.2, 0.34])
        self.add("Carrier", "AC DC wind pv backup H2 heat battery hydro fuel co2 chp boiler load".split())  # noqa: SIM905
        self.add("Bus", buses, v_nom=380, x=self.between(5, 15), y=self.between(45, 55))
        self.add("Load", buses, bus=buses, p_set=(0.5 + self.weather(buses) / 2) * self.between(0.1, 2) * size)
        sun = np.sin((self.hours - 6) / 12 * np.pi).clip(0).round(6)[:, None]
        new = {"p_nom_extendable": True}
        limit = {"p_nom_max": self.between(1, 8) * size, "p_nom_min": self.between(-1, 0.5).clip(0) * size}
        wind, pv = self.weather(buses + " wind"), self.weather(buses + " pv") * sun
        self.everywhere("Generator", "wind", **new, **limit, capital_cost=self.between(8e4, 15e4), p_max_pu=wind)
        self.everywhere("Generator", "pv", **new, capital_cost=self.between(3e4, 6e4), p_max_pu=pv, marginal_cost=0.01)
        self.everywhere("Generator", "gas", **new, capital_cost=5e4, marginal_cost=self.between(60, 99), efficiency=0.5)
        coal = {"p_nom": self.between(0, 0.3) * size, "marginal_cost": self.between(20, 40), "efficiency": 0.4}
        self.everywhere("Generator", "coal", **coal)
        self.everywhere("Generator", "backup", **new, capital_cost=9e4, marginal_cost=self.between(300, 400))
        if "periods" in self.features:
            self.network.generators.loc[buses + " coal", ["build_year", "lifetime"]] = 2000, 35
            late = {"carrier": "wind", "build_year": 2040, "lifetime": 25, "capital_cost": 6e4}
            self.everywhere("Generator", "late", **new, **late, p_max_pu=self.weather(buses + " late"))

    def grid(self):
        pairs = list(zip(self.buses, np.roll(self.buses, 1), strict=True))
        pairs += [self.rng.choice(self.buses, 2, replace=False) for _ in range(len(self.buses) // 2)]
        for number, (one, other) in enumerate(pairs):
            size, grows = self.rng.uniform(0.05, 0.6) * self.size, self.rng.random() < 0.7
            both = {"bus0": one, "bus1": other, "length": 100.0, "capital_cost": self.rng.uniform(5e3, 3e4)}
            if self.features & {"power_flow", "losses"} and number % 5 != 4:
                sizes = {"s_nom": size, "s_nom_min": size, "s_nom_max": 9 * size, "s_nom_extendable": grows}
                reactance = self.rng.uniform(1e4, 5e4) / self.size
                wires = {"x": reactance, "r": reactance / 10, "s_max_pu": 0.7, "carrier": "AC"}
                self.add("Line", f"line {number}", **both, **sizes, **wires)
            else:
                self.add(
                    "Link", f"link {number}", **both, p_nom=size, p_nom_extendable=grows, p_min_pu=-1, carrier="DC"
                )

    def transformers(self):
        self.add("Bus", "low", v_nom=220)
        self.add("Load", "low", bus="low", p_set=0.1 * self.size)
        sizes = {"s_nom": 0.3 * self.size, "s_nom_extendable": [True, False], "s_nom_max": self.size}
        self.add("Transformer", ["t0", "t1"], bus0=self.buses[:2], bus1="low", x=[0.1, 0.15], capital_cost=1e3, **sizes)

    def ports(self):
        heat = self.side_buses("heat")
        self.add("Load", heat, bus=heat, p_set=self.weather(heat) * self.size / 2)
        self.add("Bus", "fuel", carrier="fuel")
        self.add("Generator", "fuel", bus="fuel", carrier="gas", p_nom_extendable=True, marginal_cost=30)
        new = {"p_nom_extendable": True, "capital_cost": 2e4}
        both = {"bus2": heat, "efficiency": 0.4, "efficiency2": 0.45}
        self.everywhere("Link", "chp", "bus1", bus0="fuel", **both, **new)
        pumps = 2 + self.weather(self.buses + " boiler")
        self.everywhere("Link", "boiler", "bus0", bus1=heat, efficiency=pumps, **new)

    def stores(self):
        hydrogen, new = self.side_buses("H2"), {"p_nom_extendable": True, "carrier": "H2"}
        kind = {"e_cyclic": self.rng.random() < 0.7, "standing_loss": self.rng.choice([0, 1e-3])}
        self.everywhere("Store", "H2", bus=hydrogen, e_nom_extendable=True, capital_cost=self.between(50, 500), **kind)
        self.everywhere("Link", "electrolysis", "bus0", bus1=hydrogen, efficiency=0.7, capital_cost=2e4, **new)
        self.everywhere("Link", "turbine", "bus1", bus0=hydrogen, efficiency=0.55, capital_cost=1e4, **new)

    def storage_units(self):
        losses = {"efficiency_store": 0.95, "efficiency_dispatch": 0.93, "cyclic_state_of_charge": True}
        self.everywhere("StorageUnit", "battery", p_nom_extendable=True, max_hours=4, capital_cost=4e4, **losses)
        inflow = self.weather(self.buses + " hydro") * self.size / 10
        lake = {"p_nom": self.size / 8, "max_hours": 30, "state_of_charge_initial": self.size, "p_min_pu": 0}
        self.everywhere("StorageUnit", "hydro", inflow=inflow, **lake)

    def limits(self):
        yearly = 8760 * self.size * len(self.buses)
        self.add("GlobalConstraint", "co2", sense="<=", constant=self.rng.uniform(0.05, 0.2) * yearly)
        gas = {"type": "operational_limit", "carrier_attribute": "gas", "constant": 0.2 * yearly}
        self.add("GlobalConstraint", "gas", sense="<=", **gas)
        self.network.generators.loc["b0 backup", "e_sum_min"] = 1e-4 * yearly

    def ramps(self):
        for carrier, most in (("gas", 0.2), ("coal", 0.1)):
            self.network.generators.loc[self.buses + f" {carrier}", ["ramp_limit_up", "ramp_limit_down"]] = most

    def commitment(self):
        rules = {"p_min_pu": 0.4, "min_up_time": 3, "min_down_time": 2, "up_time_before": 0}
        costs = {"marginal_cost": self.between(10, 50), "start_up_cost": 900 * self.size, "stand_by_cost": self.size}
        self.everywhere("Generator", "unit", carrier="gas", p_nom=self.size / 3, committable=True, **rules, **costs)
        self.options["linearized_unit_commitment"] = True

    def losses(self):
        self.options["transmission_losses"] = {"mode": "tangents", "segments": 2}

    def free(self):
        """A chain of components that cost nothing and have no limit, and a link that carries anything."""
        self.add("Bus", ["far", "tank"], carrier="H2")
        self.add("Load", "far", bus="far", p_set=self.size / 10)
        self.add("Link", "pipe", bus0="b0", bus1="far", p_nom_extendable=True, efficiency=0.9, carrier="H2")
        self.add("Link", "valve", bus0="far", bus1="tank", p_nom_extendable=True, p_min_pu=-1, carrier="H2")
        self.add("Store", "tank", bus="tank", e_nom_extendable=True, e_cyclic=True, carrier="H2")

    def set_points(self):
        some = self.weather(["b1 backup"]).where(lambda values: values > 0.6) * self.size / 100
        self.network.generators_t.p_set = some.rename_axis(columns="name")
        self.network.generators.loc["b1 gas", "p_min_pu"] = 0.1

    def carbon(self):
        """Emissions as a flow into a store, as in sector-coupled PyPSA-Eur."""
        self.add("Carrier", "air", co2_emissions=-1.0)
        self.add("Bus", ["air", "oil"], carrier=["air", "fuel"])
        self.add("Store", "air", bus="air", carrier="air", e_nom_extendable=True, e_min_pu=-1)
        self.add("Store", "oil", bus="oil", carrier="fuel", e_nom_extendable=True, e_cyclic=True, capital_cost=0.01)
        self.add("Generator", "oil", bus="oil", carrier="fuel", p_nom_extendable=True, marginal_cost=20)
        ports = {"bus0": "oil", "bus2": "air", "efficiency": 0.35, "efficiency2": 0.26}
        self.everywhere("Link", "engine", "bus1", carrier="fuel", p_nom_extendable=True, capital_cost=1e4, **ports)
        self.network.stores.loc["air", "e_initial_per_period"] = True
        most = self.rng.uniform(0.1, 1) * self.size * len(self.hours)
        self.add("GlobalConstraint", "air", carrier_attribute="caught", sense="<=", constant=most)
        self.network.carriers["caught"] = -1.0 * (self.network.carriers.index == "air")

    def shedding(self):
        self.everywhere("Generator", "load", sign=1e-3, marginal_cost=100, p_nom=1e9)

    def extremes(self):
        """Only on request: the huge, infinite and tiny numbers that large public models hold."""
        size, rng = self.size, self.rng
        self.add("Bus", ["mine", "forest", "hub", "sink"], carrier="fuel")
        stock = size * 10 ** rng.uniform(2, 7, 2)
        self.add(
            "Store", ["mine", "forest"], bus=["mine", "forest"], e_nom=stock, e_initial=stock, marginal_cost=[15, 25]
        )
        self.add("Store", "sink", bus="sink", e_nom=np.inf)
        self.add("Link", "import", bus0="mine", bus1="hub", p_nom=np.inf)
        self.add("Link", "trade", bus0="forest", bus1="hub", p_nom=10 ** rng.uniform(6, 10), p_min_pu=-1)
        self.add("Generator", "vent", bus="hub", p_nom=1e6, p_min_pu=-1, p_max_pu=0, marginal_cost=-0.1)
        self.add("Load", "process", bus="sink", p_set=-size / 1e4)
        ports = {"bus0": "hub", "bus2": "sink", "efficiency": 0.4, "efficiency2": 0.1, "p_nom_max": 1e9}
        self.everywhere("Link", "mill", "bus1", carrier="fuel", p_nom_extendable=True, capital_cost=3e5, **ports)
        series = self.network.generators_t.p_max_pu
        series[series == 0] = 10 ** rng.uniform(-14, -4, series.shape) * (rng.random(series.shape) < 0.3)

    def own_constraints(self):
        def extra_functionality(network, snapshots):
            model, buses = network.model, list(self.buses)
            size, output = model["Generator-p_nom"], model["Generator-p"]
            model.add_constraints(size.at["b0 gas"] - 0.8 * size.at["b1 gas"] == 0, name="twins")
            wind, gas = (output.sel(name=[f"{bus} {kind}" for bus in buses]) for kind in ("wind", "gas"))
            model.add_constraints(wind.sum() - gas.sum() >= 0, name="share")
            peak = model.add_variables(name="peak")
            model.add_constraints(peak - gas.sum("name") >= 0, name="peak")
            model.objective = model.objective.expression + 2e3 * peak

        self.options["extra_functionality"] = extra_functionality

    def into_scenarios(self):
        self.network.set_scenarios({"calm": 0.3, "usual": 0.7})
        self.network.generators_t.p_max_pu.loc[:, "calm"] = self.network.generators_t.p_max_pu["calm"].to_numpy() * 0.7
        if "risk" in self.features:
            self.network.set_risk_preference(alpha=0.8, omega=0.4)
