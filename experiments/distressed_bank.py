import mfcg


def features(x, p):
    return x, 1.0 * (x < p.default_level)  # their means are the mean reserve and the share in distress


def drift(x, a, m, m_local, p):
    return p.kappa * (m_local[0] - x) + a


def volatility(x, a, m, m_local, p):
    return p.sigma


def cost(x, a, m, m_local, p):
    shortfall = max(p.default_level - x, 0.0)
    funding = p.funding * m_local[1] ** 2
    return a**2 / 2 + (x - 0.5 * m[0]) ** 2 + p.penalty * shortfall + funding


model = mfcg.DiffusionModel(
    drift,
    volatility,
    cost,
    features=features,
    parameters={"kappa": 1.0, "sigma": 1.5, "default_level": 0.0, "penalty": 4.0, "funding": 10.0},
    grid=mfcg.Grid(x_min=-2.5, x_max=4.0),
)
