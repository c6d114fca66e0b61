//go:build cgo && !nosuitesparse

// Package cholmod lets the benchmarks measure CHOLMOD's Cholesky factorization.
package cholmod

/*
#cgo CFLAGS: -I/usr/include/suitesparse
#cgo LDFLAGS: -lcholmod
#include <stdlib.h>
#include <string.h>
#include <cholmod.h>

typedef struct {
	cholmod_common common;
	cholmod_sparse *matrix;
	cholmod_factor *factor;
	cholmod_dense *x, *y, *e; // the solution and work space, which solves reuse
} instance;

// The rows of a lower triangle are the columns of an upper one.
static instance *start(size_t n, size_t entries) {
	instance *m = calloc(1, sizeof *m);
	cholmod_start(&m->common);
	m->matrix = cholmod_allocate_sparse(n, n, entries, 0, 1, 1, CHOLMOD_REAL, &m->common);
	return m;
}

// It takes the better of minimum degree and METIS, as the native back end does.
static int analyze(instance *m) {
	m->common.nmethods = 3;
	m->factor = cholmod_analyze(m->matrix, &m->common);
	return m->common.status;
}

static int factorize(instance *m) {
	cholmod_factorize(m->matrix, m->factor, &m->common);
	return m->common.status;
}

static int solve(instance *m, double *x, size_t count) {
	size_t n = m->matrix->nrow;
	cholmod_dense b = {n, count, n * count, n, x, NULL, CHOLMOD_REAL, CHOLMOD_DOUBLE};
	if (cholmod_solve2(CHOLMOD_A, m->factor, &b, NULL, &m->x, NULL, &m->y, &m->e, &m->common))
		memcpy(x, m->x->x, n * count * sizeof *x);
	return m->common.status;
}

static void finish(instance *m) {
	cholmod_free_dense(&m->x, &m->common);
	cholmod_free_dense(&m->y, &m->common);
	cholmod_free_dense(&m->e, &m->common);
	cholmod_free_factor(&m->factor, &m->common);
	cholmod_free_sparse(&m->matrix, &m->common);
	cholmod_finish(&m->common);
	free(m);
}
*/
import "C"

import (
	"errors"
	"fmt"
	"unsafe"

	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// Backend factorizes positive definite matrices, given by their lower triangles.
type Backend struct{}

type factors struct{ instance *C.instance }

// Analyze implements [direct.Backend].
func (Backend) Analyze(pattern *sparse.CSR, options direct.Options) (direct.Factors, error) {
	if !options.Symmetric {
		return nil, fmt.Errorf("cholmod: an unsymmetric matrix: %w", errors.ErrUnsupported)
	}
	start, index, _ := pattern.Raw()
	f := factors{C.start(C.size_t(len(start)-1), C.size_t(len(index)))}
	status := f.instance.common.status
	if status == C.CHOLMOD_OK {
		store(f.instance.matrix.p, start)
		store(f.instance.matrix.i, index)
		status = C.analyze(f.instance)
	}
	if err := explain(status); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

func store(dst unsafe.Pointer, numbers []int) {
	narrow := unsafe.Slice((*C.int)(dst), len(numbers))
	for k, v := range numbers {
		narrow[k] = C.int(v)
	}
}

func (f factors) Factorize(values []float64) error {
	copy(unsafe.Slice((*float64)(f.instance.matrix.x), len(values)), values)
	return explain(C.factorize(f.instance))
}

func (f factors) Solve(x []float64, count int, _ bool) error {
	return explain(C.solve(f.instance, (*C.double)(&x[0]), C.size_t(count)))
}

func (f factors) Close() { C.finish(f.instance) }

func explain(status C.int) error {
	if status != C.CHOLMOD_OK {
		return fmt.Errorf("cholmod: status %d", status)
	}
	return nil
}
