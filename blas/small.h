// Products that sum scaled rows of a matrix, with the sums held in registers.
// This file is included once for each instruction set, with NAME, LANES and
// TARGET defined.

typedef double NAME(vector) __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
#define VECTOR NAME(vector)
#define INLINE static inline __attribute__((always_inline)) TARGET

// The last vector of a row overlaps the one before, so that none runs over.
#define COLUMN(v) (j + (v + 1) * LANES <= n ? j + v * LANES : n - LANES)

// tile computes rows × vectors of the product, from column j on. Both are
// constants at each call, so the loops over them unroll.
INLINE void NAME(tile)(int rows, int vectors, ptrdiff_t j, ptrdiff_t n, ptrdiff_t inner, double *c, ptrdiff_t ldc,
		const double *a, ptrdiff_t row_step, ptrdiff_t col_step,
		const double *b, ptrdiff_t ldb, const ptrdiff_t *index, ptrdiff_t offset) {
	VECTOR sum[4][3] = {0};
	for (ptrdiff_t k = 0; k < inner; k++) {
		const double *row = b + (index ? index[k] - offset : k) * ldb;
		for (int v = 0; v < vectors; v++) {
			VECTOR x = *(const VECTOR *)(row + COLUMN(v));
			for (int i = 0; i < rows; i++)
				sum[i][v] += a[i * row_step + k * col_step] * x;
		}
	}
	for (int i = 0; i < rows; i++)
		for (int v = 0; v < vectors; v++)
			*(VECTOR *)(c + i * ldc + COLUMN(v)) = sum[i][v];
}

INLINE void NAME(strip)(int rows, ptrdiff_t n, ptrdiff_t inner, double *c, ptrdiff_t ldc,
		const double *a, ptrdiff_t row_step, ptrdiff_t col_step,
		const double *b, ptrdiff_t ldb, const ptrdiff_t *index, ptrdiff_t offset) {
	ptrdiff_t j = 0;
	for (; n - j > 2 * LANES; j += 3 * LANES)
		NAME(tile)(rows, 3, j, n, inner, c, ldc, a, row_step, col_step, b, ldb, index, offset);
	if (j < n)
		NAME(tile)(rows, 2, j, n, inner, c, ldc, a, row_step, col_step, b, ldb, index, offset);
}

static TARGET void NAME(multiply)(ptrdiff_t m, ptrdiff_t n, ptrdiff_t inner, double *c, ptrdiff_t ldc,
		const double *a, ptrdiff_t row_step, ptrdiff_t col_step,
		const double *b, ptrdiff_t ldb, const ptrdiff_t *index, ptrdiff_t offset) {
	if (n == 1) {
		for (ptrdiff_t i = 0; i < m; i++) {
			double sum = 0;
			for (ptrdiff_t k = 0; k < inner; k++)
				sum += a[i * row_step + k * col_step] * b[(index ? index[k] - offset : k) * ldb];
			c[i * ldc] = sum;
		}
	} else if (m < 4) {
		for (ptrdiff_t i = 0; i < m; i++)
			NAME(strip)(1, n, inner, c + i * ldc, ldc, a + i * row_step, row_step, col_step, b, ldb, index, offset);
	} else {
		for (ptrdiff_t next = 0; next < m; next += 4) {
			ptrdiff_t i = next + 4 <= m ? next : m - 4;
			NAME(strip)(4, n, inner, c + i * ldc, ldc, a + i * row_step, row_step, col_step, b, ldb, index, offset);
		}
	}
}

INLINE void NAME(sparse_tile)(int vectors, ptrdiff_t j, ptrdiff_t n, double *c, ptrdiff_t first, ptrdiff_t last,
		const double *values, const double *x, ptrdiff_t height, ptrdiff_t ldx, const ptrdiff_t *index, ptrdiff_t offset) {
	VECTOR sum[6] = {0};
	for (ptrdiff_t k = first; k < last; k++) {
		size_t row = index[k] - offset;
		if (row < (size_t)height)
			for (int v = 0; v < vectors; v++)
				sum[v] += values[k] * *(const VECTOR *)(x + row * ldx + COLUMN(v));
	}
	for (int v = 0; v < vectors; v++)
		*(VECTOR *)(c + COLUMN(v)) = sum[v];
}

static TARGET void NAME(sparse_multiply)(ptrdiff_t m, ptrdiff_t n, double *c, ptrdiff_t ldc, const ptrdiff_t *start,
		const double *values, const double *x, ptrdiff_t height, ptrdiff_t ldx, const ptrdiff_t *index, ptrdiff_t offset) {
	for (ptrdiff_t i = 0; i < m; i++, c += ldc) {
		if (n == 1) {
			double sum = 0;
			for (ptrdiff_t k = start[i]; k < start[i + 1]; k++)
				if ((size_t)(index[k] - offset) < (size_t)height)
					sum += values[k] * x[(index[k] - offset) * ldx];
			*c = sum;
			continue;
		}
		ptrdiff_t j = 0;
		for (; n - j > 2 * LANES; j += 6 * LANES)
			NAME(sparse_tile)(6, j, n, c, start[i], start[i + 1], values, x, height, ldx, index, offset);
		for (; j < n; j += LANES)
			NAME(sparse_tile)(1, j, n, c, start[i], start[i + 1], values, x, height, ldx, index, offset);
	}
}

#undef NAME
#undef LANES
#undef TARGET
#undef VECTOR
#undef INLINE
#undef COLUMN
