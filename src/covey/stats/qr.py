"""The triangle R of a tall matrix's QR factors, block by block (TSQR: Demmel et al. 2012, doi:10.1137/080731992).

RᵀR is the matrix of cross products, but forming that would lose half the digits.
"""

from collections.abc import Callable

import numpy as np

from covey.engine.arrays import Floats
from covey.engine.blocks import split, summarise

# Few enough that a block stays in the cache.
CELLS_PER_BLOCK = 2**15


def qr_blocks(block: slice, width: int) -> list[slice]:
    step = max(CELLS_PER_BLOCK // max(width, 1), 4 * width)
    return [slice(start, min(start + step, block.stop)) for start in range(block.start, block.stop, step)]


def r_factor(rows: Callable[[slice], Floats], n_rows: int, width: int) -> Floats:
    def task(block: slice) -> Floats:
        return merge_r_factors(np.zeros((width, width)), *(_r_of(rows(part)) for part in qr_blocks(block, width)))

    return summarise(task, split(n_rows, 2 * width**2), merge_r_factors)


def _r_of(matrix: Floats) -> Floats:
    return np.asarray(np.linalg.qr(matrix, "r"))


def merge_r_factors(*factors: Floats) -> Floats:
    return _r_of(np.vstack(factors))


def independent_columns(matrix: Floats, tol: float) -> list[int]:
    """As in R, a column is redundant if those before it leave less than `tol` of its length."""
    kept = []
    basis = np.zeros((len(matrix), 0))
    for index, column in enumerate(matrix.T):
        residual = column - basis @ (column @ basis)
        residual -= basis @ (residual @ basis)
        length = np.linalg.norm(residual)
        if length > tol * np.linalg.norm(column):
            kept.append(index)
            basis = np.column_stack([basis, residual / length])
    return kept
