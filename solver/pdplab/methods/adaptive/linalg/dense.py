"""Small dense systems, each held at an offset in a flat array."""

from ....numerics import Array, Indices, kernel, unsigned

#: Threshold pivoting: rows are swapped only for a pivot that is this many times as large, since swaps are dear.
_PIVOT_GAIN = 4


@kernel
def factor(a: Array, at: int, pivots: Indices, first_pivot: int, size: int) -> None:
    """LU in place. LAPACK's call would cost more than this."""
    for k in range(size):
        best = k
        for row in range(k + 1, size):
            if abs(a[at + row * size + k]) > _PIVOT_GAIN * abs(a[at + best * size + k]):
                best = row
        pivots[first_pivot + k] = best
        top = unsigned(at + k * size)
        if best != k:
            other = unsigned(at + best * size)
            for j in range(unsigned(size)):
                a[top + j], a[other + j] = a[other + j], a[top + j]
        inverse = a[at + k * size + k] = 1 / a[at + k * size + k]
        for row in range(k + 1, size):
            multiple = a[at + row * size + k] = a[at + row * size + k] * inverse
            if multiple != 0:
                here = unsigned(at + row * size)
                for j in range(unsigned(k + 1), unsigned(size)):
                    a[here + j] -= multiple * a[top + j]
    # Transposed, the substitutions run along memory and need no running sum.
    for row in range(size):
        for j in range(row):
            a[at + row * size + j], a[at + j * size + row] = a[at + j * size + row], a[at + row * size + j]


@kernel
def substitute(a: Array, at: int, pivots: Indices, first_pivot: int, size: int, b: Array) -> None:
    for k in range(size):
        other = pivots[first_pivot + k]
        b[k], b[other] = b[other], b[k]
    for k in range(size):
        column, value = unsigned(at + k * size), b[k]
        for row in range(unsigned(k + 1), unsigned(size)):
            b[row] -= a[column + row] * value
    for k in range(size - 1, -1, -1):
        column, value = unsigned(at + k * size), b[k] * a[at + k * size + k]
        b[k] = value
        for row in range(unsigned(k)):
            b[row] -= a[column + row] * value


@kernel
def dot(a: Array, b: Array) -> float:
    """Four running sums, since the compiler may not reorder one."""
    s0 = s1 = s2 = s3 = 0.0
    whole = len(a) // 4 * 4
    for i in range(unsigned(0), unsigned(whole), unsigned(4)):
        s0 += a[i] * b[i]
        s1 += a[i + unsigned(1)] * b[i + unsigned(1)]
        s2 += a[i + unsigned(2)] * b[i + unsigned(2)]
        s3 += a[i + unsigned(3)] * b[i + unsigned(3)]
    for i in range(whole, len(a)):
        s0 += a[i] * b[i]
    return s0 + s1 + s2 + s3
