"""The matrices S written out in NumPy, from their definitions and with none of the kernels."""

import numpy as np
import scipy.sparse as sp

U = np.uint64
GOLDEN = U(0x9E3779B97F4A7C15)
LOW = U(0xFFFFFFFF)


def mix(x):
    x = (x ^ (x >> U(30))) * U(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> U(27))) * U(0x94D049BB133111EB)
    return x ^ (x >> U(31))


def key_words(key):
    def absorb(start, words):
        state = np.array([start], dtype=U)
        for word in words:
            state = mix(mix(state + GOLDEN) ^ U(word))
        return state

    return absorb(1, key), absorb(2, key[::-1])


def bits(key, positions):
    inner, outer = key_words(key)
    return mix(mix(positions * GOLDEN + inner) ^ outer)


def signs(words):
    return 1 - 2.0 * (words & U(1))


def positions(first, n):
    return U(first) + np.arange(n, dtype=U)


def hashing(key, k, first, n, bands=1):
    words = bits(key, positions(first, n))
    S = sp.csr_array((k, n))
    for band in range(bands):
        own = mix(words + np.array([band], dtype=U) * GOLDEN) if band else words
        start, stop = k * band // bands, k * (band + 1) // bands
        rows = start + ((own >> U(32)) * U(stop - start) >> U(32)).astype(int)
        S = S + sp.csr_array((signs(own) / np.sqrt(bands), (rows, np.arange(n))), shape=(k, n))
    return S


def hadamard(key, sampled, first, n):
    where = positions(first, n)
    shared = sampled[:, None] & where
    for shift in (32, 16, 8, 4, 2, 1):
        shared ^= shared >> U(shift)
    return signs(shared) * signs(bits(key, where)) / np.sqrt(len(sampled))


def philox(counter, key):
    c, k = [np.asarray(word, dtype=U) for word in counter], [int(word) for word in key]
    for _ in range(10):
        a, b = c[0] * U(0xD2511F53), c[2] * U(0xCD9E8D57)
        c = [(b >> U(32)) ^ c[1] ^ U(k[0]), b & LOW, (a >> U(32)) ^ c[3] ^ U(k[1]), a & LOW]
        k = [(k[0] + 0x9E3779B9) % 2**32, (k[1] + 0xBB67AE85) % 2**32]
    return c


def iid(key, k, first, n, sparsity=None):
    """In double precision; the kernel's normals have single."""
    inner, outer = (word[0] for word in key_words(key))
    groups = -(-k // 64)
    where = positions(first, n)
    counter = np.broadcast_arrays(
        np.arange(16 * groups, dtype=U).reshape(groups, 16, 1),
        where & LOW,
        where >> U(32),
        outer & LOW,
    )
    words = np.stack(philox(counter, [inner & LOW, inner >> U(32)]), axis=1)
    if sparsity is not None:
        kept = (words >> U(1)) < round(2**31 / sparsity)
        entries = signs(words) * kept * np.sqrt(sparsity)
    else:
        uniform = ((words[:, :2] >> U(1)).astype(np.float32) + np.float32(0.5)) / 2**31
        radius = signs(words[:, :2]) * np.sqrt(-2 * np.log(uniform.astype(float)))
        angle = (words[:, 2:].astype(np.uint32).view(np.int32) | 1) * (np.pi / 2**32)
        entries = np.concatenate([radius * np.cos(angle), radius * np.sin(angle)], axis=1)
    return entries.reshape(-1, n)[:k] / np.sqrt(k)
