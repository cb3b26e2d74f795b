import numpy as np
import pytest
from helpers import close
from scipy import stats

from regcli.core import smoothing

RANDOM = np.random.default_rng(0)
X = np.sort(RANDOM.uniform(0, 10, 40))
Y = np.sin(X) + RANDOM.normal(0, 0.3, 40)
DENSITIES = {
    "box": stats.uniform(-0.5, 1).pdf,
    "triangle": stats.triang(0.5, -1, 2).pdf,
    "normal": stats.norm.pdf,
}


@pytest.mark.parametrize("degree", [0, 1, 2])
@pytest.mark.parametrize("span", [0.3, 1.0])
def test_loess_is_a_tricube_weighted_polynomial(span, degree):
    points, want = np.array([X[0], 3.3, X[20], 11]), []
    for at in points:
        distance = abs(X - at)
        radius = np.sort(distance)[round(span * 40) - 1]
        w = np.maximum(1 - (distance / radius) ** 3, 0) ** 3
        want.append(np.polyfit(X - at, Y, degree, w=np.sqrt(w))[-1])
    close(smoothing.fitted_at(smoothing.loess(X, span, degree), Y, points), want)


def test_loess_among_ties_is_their_mean():
    x = np.repeat([1.0, 2.0], 20)
    close(
        smoothing.fitted_at(smoothing.loess(x, 0.25, 1), Y, np.array([1, 2])), [Y[:20].mean(), Y[20:].mean()]
    )


@pytest.mark.parametrize("name", DENSITIES)
def test_a_kernel_smooth_follows_its_smoother_matrix(name):
    s = DENSITIES[name]((X - X[:, None]) / 1.5)
    s /= s.sum(axis=1, keepdims=True)
    got = smoothing.smooth(smoothing.kernel(X, name, 1.5), X, Y)
    close(got.fit, s @ Y)
    close([got.error.ss, got.error.df], [np.sum((Y - s @ Y) ** 2), np.sum((np.eye(40) - s) ** 2)])


def test_far_from_the_data_only_the_normal_kernel_has_a_value():
    far = np.array([1e6])
    close(smoothing.fitted_at(smoothing.kernel(X, "box", 1), Y, far), [np.nan])
    close(smoothing.fitted_at(smoothing.kernel(X, "normal", 1), Y, far), [Y[-1]])


def test_interpolating_between_fewer_points_hardly_changes_the_error(monkeypatch):
    random = np.random.default_rng(1)
    x = np.sort(random.uniform(0, 10, 600))
    y = np.sin(x) + random.normal(0, 0.3, 600)
    s = stats.norm.pdf((x - x[:, None]) / 0.5)
    monkeypatch.setattr(smoothing, "DIRECT_WEIGHTS", 1)
    got = smoothing.smooth(smoothing.kernel(x, "normal", 0.5), x, y)
    assert got.interpolated and len(got.points) <= 150
    close(got.error.ss, np.sum((y - s @ y / s.sum(axis=1)) ** 2), rtol=0.01)


def test_the_best_bandwidth_has_the_least_leave_one_out_error():
    def press(bandwidth):
        w = stats.norm.pdf((X - X[:, None]) / bandwidth)
        np.fill_diagonal(w, 0)
        return np.sum((Y - w @ Y / w.sum(axis=1)) ** 2)

    least = min(map(press, np.geomspace(0.25, 10, 100)))
    assert press(smoothing.best_bandwidth(X, Y, "normal")) <= least * 1.001
