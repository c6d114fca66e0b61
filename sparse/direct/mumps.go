//go:build cgo && !nomumps

package direct

// #include "mumps.h"
import "C"

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"unsafe"

	"github.com/saddle-opt/saddle/internal/base/clib/mumps"
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/sparse"
)

// mumpsFactors is one MUMPS instance.
type mumpsFactors struct {
	*mumpsMemory
	cleanup  runtime.Cleanup
	n        int
	negative int
	margin   int // percent of workspace beyond MUMPS's estimate
	values   unsafe.Pointer
	narrow   []float32 // right-hand sides in single precision
	canceled background
}

// minimumDegreeSize is the size up to which nested dissection takes longer than
// it saves on the very sparse symmetric matrices of optimization.
const minimumDegreeSize = 50000

// Analyze implements [Backend].
func (m MUMPS) Analyze(pattern *sparse.CSR, options Options) (Factors, error) {
	n, _ := pattern.Dims()
	k := kind{single: options.Single && mumps.HasSingle, symmetric: options.Symmetric, nullPivot: options.zeroPivot(n)}
	if n >= cmp.Or(m.Large, 5000) {
		if err := m.Validate(); err != nil {
			return nil, err
		}
		k.shared, k.folder = ranks() > 1, m.OutOfCore
	}
	var order []int32
	var err error
	if options.Groups != nil || n > minimumDegreeSize || !options.Symmetric {
		if order, err = orderForMUMPS(pattern, options.Groups); err != nil {
			return nil, err
		}
	}
	f := &mumpsFactors{mumpsMemory: &mumpsMemory{kind: k}, n: n, margin: firstMargin}
	// The cleanup is a net under callers that forget Close.
	f.cleanup = runtime.AddCleanup(f, (*mumpsMemory).free, f.mumpsMemory)
	if err = f.analyze(pattern, order, options); err == nil {
		err = f.reserve()
	}
	if err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

func (f *mumpsFactors) analyze(pattern *sparse.CSR, order []int32, options Options) error {
	entries := pattern.NNZ()
	rows, cols := (*C.int)(f.allocate(entries, 4)), (*C.int)(f.allocate(entries, 4))
	position := (*C.int)(f.allocate(f.n, 4))
	f.values = f.allocate(entries, f.valueSize())
	for _, block := range f.blocks {
		if block == nil {
			return errNoMemory
		}
	}
	start, index, _ := pattern.Raw()
	rowOf, colOf, positionOf := unsafe.Slice(rows, entries), unsafe.Slice(cols, entries), unsafe.Slice(position, f.n)
	for i := range f.n {
		for k := start[i]; k < start[i+1]; k++ {
			rowOf[k], colOf[k] = C.int(i+1), C.int(index[k]+1)
		}
	}
	for k, i := range order {
		positionOf[i] = C.int(k + 1)
	}
	var err error
	withMUMPS(func() { err = f.start() })
	if err != nil {
		return err
	}
	f.set(icntlColumnPermuting, 0)
	f.set(icntlOrdering, 1) // given in perm_in: Debian builds MUMPS without METIS
	if order == nil {
		f.set(icntlOrdering, 6) // minimum degree, with dense rows set aside
	}
	f.set(icntlPairing, 1) // none
	f.set(icntlScaling, 0)
	f.set(icntlWorkspaceMargin, firstMargin)
	if !options.KeepTinyPivots {
		f.set(icntlDetectNull, 1)
	}
	f.set(icntlSolveBlock, -64)
	if f.shared {
		f.set(icntlSequentialRoot, 1) // ScaLAPACK would hide the inertia and null pivots
	}
	if f.folder != "" {
		f.set(icntlOutOfCore, 1)
	}
	C.set_cntl(f.instance, cntlPivotThreshold, C.double(options.PivotThreshold))
	C.set_matrix(f.instance, C.int(f.n), C.longlong(entries), rows, cols, f.values, position)
	return f.do(jobAnalyze, func() {})
}

// do runs a job, after prepare has set the instance up for it.
func (f *mumpsFactors) do(job int, prepare func()) (err error) {
	withMUMPS(func() {
		switch {
		case f.instance == nil || library.finished:
			err = errFinished
		case f.shared && library.broken != nil:
			err = library.broken
		default:
			prepare()
			err = f.explain(f.run(job))
			C.set_rhs(f.instance, nil, 0)
			if err == nil && job == jobFactorize {
				if f.negative = int(C.get_infog(f.instance, infogNegative)); C.get_infog(f.instance, infogNullPivots) > 0 {
					err = ErrSingular
				}
			}
			if f.shared && err != nil && !errors.Is(err, ErrSingular) && !errors.Is(err, errWorkspace) {
				library.broken = err
			}
		}
	})
	return err
}

// The workspace exceeds the estimate by these percentages at first and at most.
const (
	firstMargin = 20
	maxMargin   = 100 << 14
)

// reserve makes a workspace with the current margin. Small ones are left to
// MUMPS, since malloc keeps those mapped.
func (f *mumpsFactors) reserve() error {
	const smallest = 1 << 18
	if f.shared || f.folder != "" || f.instance == nil {
		return nil // the estimate is for one process that has all in memory
	}
	estimate := int(C.get_size(f.instance, infoWorkspace)) // it includes the first margin
	if estimate < smallest {
		return nil
	}
	size := int(float64(estimate) * float64(100+f.margin) / (100 + firstMargin))
	if err := memory.Check("direct: the factorization", float64(size*f.valueSize())); err != nil {
		return err
	}
	C.free(f.workspace)
	if f.workspace = C.calloc(C.size_t(size), C.size_t(f.valueSize())); f.workspace == nil {
		C.set_workspace(f.instance, nil, 0)
		return fmt.Errorf("direct: out of memory for factors of %d entries", size)
	}
	C.set_workspace(f.instance, f.workspace, C.longlong(size))
	// Faulting the pages in now lets that overlap with other solvers' work.
	bytes := unsafe.Slice((*byte)(f.workspace), size*f.valueSize())
	memory.Advise(bytes)
	for at := 0; at < len(bytes)/(100+f.margin)*100; at += 4096 {
		bytes[at] = 0
	}
	return nil
}

func (f *mumpsFactors) Factorize(values []float64) error {
	return f.factorizeContext(context.Background(), values)
}

func (f *mumpsFactors) factorizeContext(ctx context.Context, values []float64) error {
	defer runtime.KeepAlive(f)
	if err := f.canceled.wait(ctx); err != nil {
		return err
	}
	if f.workspace == nil {
		if err := f.reserve(); err != nil {
			return err
		}
	}
	if f.single {
		narrow := unsafe.Slice((*float32)(f.values), len(values))
		for k, v := range values {
			narrow[k] = float32(v)
		}
	} else {
		copy(unsafe.Slice((*float64)(f.values), len(values)), values)
	}
	return f.canceled.run(ctx, func() error {
		defer runtime.KeepAlive(f)
		return f.factorize(false)
	})
}

// factorize enlarges the workspace as often as needed, and at once if grow is set.
// Delayed pivots can outgrow the estimate of the analysis.
func (f *mumpsFactors) factorize(grow bool) error {
	for ; ; grow = true {
		if grow {
			if f.margin = 2*f.margin + 40; f.margin > maxMargin {
				return fmt.Errorf("direct: MUMPS lacks workspace even at %d times its estimate", maxMargin/100)
			}
			if err := f.reserve(); err != nil {
				return err
			}
		}
		if err := f.do(jobFactorize, func() { f.set(icntlWorkspaceMargin, f.margin) }); !errors.Is(err, errWorkspace) {
			return err
		}
	}
}

func (f *mumpsFactors) Solve(x []float64, count int, transposed bool) error {
	defer runtime.KeepAlive(f)
	if !f.single {
		return f.solve(unsafe.Pointer(&x[0]), count, transposed)
	}
	f.narrow = memory.Resize(f.narrow, len(x))
	// Residuals can be far below the range of single precision.
	var largest float64
	for _, v := range x {
		if size := math.Abs(v); size > largest {
			largest = size
		}
	}
	scale, narrow := linalg.ReciprocalPowerOfTwo(largest), f.narrow[:len(x)]
	for k, v := range x {
		narrow[k] = float32(scale * v)
	}
	err := f.solve(unsafe.Pointer(&narrow[0]), count, transposed)
	unscale := 1 / scale
	for k, v := range narrow {
		x[k] = float64(v) * unscale
	}
	return err
}

func (f *mumpsFactors) solve(x unsafe.Pointer, count int, transposed bool) error {
	// The instance, which is C's, holds x for the length of the job.
	var pinner runtime.Pinner
	pinner.Pin(x)
	defer pinner.Unpin()
	err := f.do(jobSolve, func() {
		if f.set(icntlUntransposed, 1); transposed {
			f.set(icntlUntransposed, 0)
		}
		C.set_rhs(f.instance, x, C.int(count))
	})
	if errors.Is(err, errWorkspace) {
		return cmp.Or(f.factorize(true), err)
	}
	return err
}

// explain turns a MUMPS status into an error. Positive ones are warnings.
func (f *mumpsFactors) explain(status C.int) error {
	switch status {
	case -6, -10:
		return ErrSingular
	case -8, -9, -11, -14, -17, -20:
		return errWorkspace
	case -5, -7, -13, -19:
		return fmt.Errorf("direct: MUMPS ran out of memory for a matrix of size %d", f.n)
	case -51:
		return fmt.Errorf("direct: a matrix of size %d overflows the 32-bit indices of MUMPS", f.n)
	case statusFiles:
		return fmt.Errorf("direct: MUMPS cannot keep its factors in %s, which may be full, or missing on a rank", f.folder)
	}
	if status < 0 {
		return fmt.Errorf("direct: MUMPS failed with INFOG(1) = %d, INFOG(2) = %d", status, C.get_infog(f.instance, infogDetail))
	}
	return nil
}

func (f *mumpsFactors) Negative() int { return f.negative }

func (f *mumpsFactors) factorBytes() (bytes []int64) {
	defer runtime.KeepAlive(f)
	withMUMPS(func() {
		if f.instance != nil && !library.finished {
			bytes = gatherFactorBytes(f.mumpsMemory)
		}
	})
	return bytes
}

func (f *mumpsFactors) Close() {
	f.cleanup.Stop()
	f.canceled.whenFree(f.free)
}
