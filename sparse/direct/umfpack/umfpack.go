//go:build cgo && !nosuitesparse

package umfpack

/*
#cgo CFLAGS: -I/usr/include/suitesparse
#cgo LDFLAGS: -lumfpack
#include <umfpack.h>
*/
import "C"

import (
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"unsafe"

	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// UMFPACK reads compressed columns, so it sees the transpose of a CSR matrix.
type factors struct {
	*objects
	cleanup      runtime.Cleanup
	start, index []C.long
	// positions maps the pattern's entries to UMFPACK's, which are sorted and distinct.
	positions []int
	values    []float64
	keepTiny  bool
	control   [C.UMFPACK_CONTROL]C.double

	solution, work []float64
	indexWork      []C.long
}

// objects are what UMFPACK allocates.
type objects struct{ symbolic, numeric unsafe.Pointer }

func (o *objects) free() {
	C.umfpack_dl_free_numeric(&o.numeric)   //nolint:gocritic // it sees the pointer check that cgo generates
	C.umfpack_dl_free_symbolic(&o.symbolic) //nolint:gocritic // it sees the pointer check that cgo generates
}

func longs(x []int) []C.long {
	converted := make([]C.long, len(x))
	for i, v := range x {
		converted[i] = C.long(v)
	}
	return converted
}

func doubles(x []float64) *C.double { return (*C.double)(&x[0]) }

// Analyze implements [direct.Backend].
func (Backend) Analyze(pattern *sparse.CSR, options direct.Options) (direct.Factors, error) {
	if options.Symmetric {
		return nil, fmt.Errorf("umfpack: symmetric factorization: %w", errors.ErrUnsupported)
	}
	n, _ := pattern.Dims()
	sorted, err := sparse.Assemble(n, n, func(add func(i, j int, v float64)) {
		pattern.DoNonZero(func(i, j int, _ float64) { add(i, j, 1) })
	})
	if err != nil {
		return nil, err
	}
	start, index, values := sorted.Raw()
	positions := make([]int, 0, pattern.NNZ())
	pattern.DoNonZero(func(i, j int, _ float64) {
		k, _ := slices.BinarySearch(index[start[i]:start[i+1]], j)
		positions = append(positions, start[i]+k)
	})
	f := &factors{
		objects: new(objects), start: longs(start), index: longs(index), positions: positions, values: values, keepTiny: options.KeepTinyPivots,
		solution: make([]float64, n), work: make([]float64, n), indexWork: make([]C.long, n),
	}
	C.umfpack_dl_defaults(&f.control[0])
	f.control[C.UMFPACK_SCALE] = C.UMFPACK_SCALE_NONE
	f.control[C.UMFPACK_IRSTEP] = 0
	f.control[C.UMFPACK_SYM_PIVOT_TOLERANCE] = C.double(options.PivotThreshold)
	// The values only tell UMFPACK that the stored diagonal is not zero.
	status := C.umfpack_dl_symbolic(C.long(n), C.long(n), &f.start[0], &f.index[0], doubles(values), &f.symbolic, &f.control[0], nil) //nolint:gocritic // it sees the pointer check that cgo generates
	if err := explain(status); err != nil {
		return nil, err
	}
	f.cleanup = runtime.AddCleanup(f, (*objects).free, f.objects)
	return f, nil
}

func (f *factors) Factorize(values []float64) error {
	defer runtime.KeepAlive(f)
	clear(f.values)
	for k, v := range values {
		f.values[f.positions[k]] += v
	}
	var info [C.UMFPACK_INFO]C.double
	C.umfpack_dl_free_numeric(&f.numeric)                                                                                        //nolint:gocritic // it sees the pointer check that cgo generates
	status := C.umfpack_dl_numeric(&f.start[0], &f.index[0], doubles(f.values), f.symbolic, &f.numeric, &f.control[0], &info[0]) //nolint:gocritic // it sees the pointer check that cgo generates
	if status == C.UMFPACK_OK && !f.keepTiny && float64(info[C.UMFPACK_UMIN]) <= 0x1p-50*math.Sqrt(float64(len(f.work))) {
		return direct.ErrSingular // the smallest pivot is rounding noise
	}
	return explain(status)
}

func (f *factors) Solve(x []float64, _ int, transposed bool) error {
	defer runtime.KeepAlive(f)
	system := C.long(C.UMFPACK_At)
	if transposed {
		system = C.UMFPACK_A
	}
	for ; len(x) > 0; x = x[len(f.solution):] {
		status := C.umfpack_dl_wsolve(system, nil, nil, nil, doubles(f.solution), doubles(x), f.numeric,
			&f.control[0], nil, &f.indexWork[0], doubles(f.work))
		if err := explain(status); err != nil {
			return err
		}
		copy(x, f.solution)
	}
	return nil
}

func (f *factors) Close() {
	f.cleanup.Stop()
	f.free()
}

func explain(status C.long) error {
	switch status {
	case C.UMFPACK_OK:
		return nil
	case C.UMFPACK_WARNING_singular_matrix:
		return direct.ErrSingular
	case C.UMFPACK_ERROR_out_of_memory:
		return errors.New("umfpack: out of memory")
	}
	return fmt.Errorf("umfpack: failed with status %d", status)
}
