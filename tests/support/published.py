"""The paper's equations (3.6), (3.7), (3.8) and (6.1), transcribed with no thought for speed.

The tests run it as Python. The benchmark compiles its streamlined form with Numba, as the plain loop to beat.
"""

import numpy as np


def published(A, hazard, q, start, dx, dt, steps):
    """F by state at the last step, from A[s, k], hazard[s, j], q[s, l] and the start F0[s, k]."""
    S, K = A.shape
    phi = np.zeros((S, steps + 1, K))  # phi[s, i] is the cohort that switched at step i
    phi[:, 0] = start / dt
    new = np.zeros(K)
    for n in range(1, steps + 1):
        for s in range(S):
            for i in range(n):
                j = n - 1 - i
                for k in range(1, K - 1):
                    nu = 1 if A[s, k] < 0 else 0
                    difference = phi[s, i, k + nu] - phi[s, i, k + nu - 1]
                    new[k] = phi[s, i, k] - A[s, k] * dt / dx * difference - hazard[s, j] * phi[s, i, k] * dt
                new[K - 1] = phi[s, i, K - 1] * (1 - hazard[s, j] * dt)  # and new[0] stays 0
                for k in range(K):
                    phi[s, i, k] = new[k]
                for target in range(S):
                    weight = dt * q[target, s] * hazard[s, j + 1]
                    if weight:
                        for k in range(K):
                            phi[target, n, k] += weight * new[k]
    return dt * phi[:, :steps].sum(axis=1)


def tables(model, dx, dt, steps):
    """The arguments of `published` for a model that starts at 0 on a symmetric domain."""
    x = np.linspace(*model.domain, round((model.domain[1] - model.domain[0]) / dx) + 1)
    A = np.array([drift(x) for drift in model.drifts])
    hazard = np.array([law.hazard(dt * np.arange(steps + 1)) for law in model.laws])
    start = np.outer(model.start.shares, np.heaviside(np.round(x / dx), 0.5))
    return A, hazard, np.array(model.q), start, dx, dt, steps


def streamlined(A, hazard, q, start, dx, dt, steps):
    """`published` as one would tidy it for speed: the Courant numbers are worked out beforehand, and split by sign
    so that the loop along a row has no branch."""
    S, K = A.shape
    right, left = np.maximum(A, 0) * dt / dx, np.minimum(A, 0) * dt / dx
    phi = np.zeros((S, steps + 1, K))
    phi[:, 0] = start / dt
    new = np.zeros(K)
    for n in range(1, steps + 1):
        for s in range(S):
            for i in range(n):
                j, row = n - 1 - i, phi[s, i]
                kept = 1 - hazard[s, j] * dt
                for k in range(1, K - 1):
                    new[k] = kept * row[k] - right[s, k] * (row[k] - row[k - 1]) - left[s, k] * (row[k + 1] - row[k])
                new[K - 1] = kept * row[K - 1]
                for k in range(K):
                    row[k] = new[k]
                for target in range(S):
                    weight = dt * q[target, s] * hazard[s, j + 1]
                    if weight:
                        for k in range(K):
                            phi[target, n, k] += weight * new[k]
    return dt * phi[:, :steps].sum(axis=1)
