//go:build cgo

package direct

/*
#cgo LDFLAGS: -ldmumps_seq -lsmumps_seq
#include "mumps.h"
*/
import "C"

import (
	"errors"
	"fmt"
	"math"
	"runtime"
	"sync"
	"unsafe"

	"github.com/saddle-opt/saddle/internal/memory"
	"github.com/saddle-opt/saddle/sparse"
)

const haveMUMPS = true

// mumpsLock guards MUMPS, whose Fortran modules hold state that all
// instances share.
var mumpsLock sync.Mutex

// Jobs, integer controls, real controls and results, by their numbers in the
// MUMPS manual.
const (
	jobEnd       = -2
	jobAnalyze   = 1
	jobFactorize = 2

	icntlErrorStream     = 1
	icntlWarningStream   = 2
	icntlInfoStream      = 3
	icntlVerbosity       = 4
	icntlColumnPermuting = 6
	icntlOrdering        = 7
	icntlScaling         = 8
	icntlUntransposed    = 9
	icntlPairing         = 12
	icntlWorkspaceMargin = 14
	icntlDetectNull      = 24
	icntlSolveBlock      = 27

	cntlPivotThreshold = 1
	cntlNullPivot      = 3

	infogDetail     = 2
	infogNegative   = 12
	infogNullPivots = 28
)

// mumpsFactors is one MUMPS instance.
type mumpsFactors struct {
	*mumpsMemory
	cleanup runtime.Cleanup
	n       int
	single  bool
	margin  int // percent of workspace beyond MUMPS's estimate
	values  unsafe.Pointer
	narrow  []float32 // right-hand sides in single precision
}

// mumpsMemory is everything of an instance that lives in C.
type mumpsMemory struct {
	instance *C.instance
	blocks   []unsafe.Pointer
	// workspace holds the factors. MUMPS would map and fault in a new one at
	// every factorization, which can take longer than the factorization.
	workspace unsafe.Pointer
}

func (m *mumpsMemory) allocate(count, size int) unsafe.Pointer {
	block := C.calloc(C.size_t(count), C.size_t(size))
	m.blocks = append(m.blocks, block)
	if block != nil {
		memory.Advise(unsafe.Slice((*byte)(block), count*size))
	}
	return block
}

func (m *mumpsMemory) free() {
	if m.instance != nil {
		mumpsLock.Lock()
		C.run(m.instance, jobEnd)
		mumpsLock.Unlock()
	}
	for _, block := range m.blocks {
		C.free(block)
	}
	C.free(m.workspace)
	*m = mumpsMemory{}
}

// minimumDegreeSize is the size up to which nested dissection takes longer than
// it saves on the very sparse symmetric matrices of optimization.
const minimumDegreeSize = 50000

// Analyze implements [Backend].
func (MUMPS) Analyze(pattern *sparse.CSR, options Options) (Factors, error) {
	n, _ := pattern.Dims()
	var order []int32
	var err error
	if options.Groups != nil || n > minimumDegreeSize || !options.Symmetric {
		if order, err = eliminationOrder(pattern, options.Groups); err != nil {
			return nil, err
		}
	}
	f := &mumpsFactors{mumpsMemory: new(mumpsMemory), n: n, single: options.Single, margin: firstMargin}
	// The cleanup is a net under callers that forget Close.
	f.cleanup = runtime.AddCleanup(f, (*mumpsMemory).free, f.mumpsMemory)
	static := options.Symmetric && options.Static
	if err = f.analyze(pattern, order, options); err == nil && !static {
		err = f.reserve()
	}
	if err != nil {
		f.Close()
		return nil, err
	}
	if !static {
		return f, nil
	}
	ideal := make([]int32, n)
	for i, position := range unsafe.Slice(C.chosen_order(f.instance), n) {
		ideal[position-1] = int32(i)
	}
	return &staticFactors{mumpsFactors: f, pattern: pattern, ideal: ideal}, nil
}

func (f *mumpsFactors) analyze(pattern *sparse.CSR, order []int32, options Options) error {
	entries, single := pattern.NNZ(), 0
	if f.single {
		single = 1
	}
	instance := (*C.instance)(f.allocate(1, C.sizeof_instance))
	rows, cols := (*C.int)(f.allocate(entries, 4)), (*C.int)(f.allocate(entries, 4))
	position := (*C.int)(f.allocate(f.n, 4))
	f.values = f.allocate(entries, f.valueSize())
	for _, block := range f.blocks {
		if block == nil {
			return errors.New("direct: out of memory for a copy of the matrix")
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
	var symmetry C.int
	if options.Symmetric {
		symmetry = 2 // possibly indefinite
	}

	mumpsLock.Lock()
	defer mumpsLock.Unlock()
	if status := C.start(instance, C.int(single), symmetry); status < 0 {
		return fmt.Errorf("direct: MUMPS did not start: error %d", status)
	}
	f.instance = instance
	for _, silenced := range []int{icntlErrorStream, icntlWarningStream, icntlInfoStream, icntlVerbosity} {
		f.set(silenced, 0)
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
	C.set_cntl(instance, cntlPivotThreshold, C.double(options.PivotThreshold))
	C.set_cntl(instance, cntlNullPivot, C.double(-options.zeroPivot(f.n))) // negative means absolute
	C.set_matrix(instance, C.int(f.n), C.longlong(entries), rows, cols, f.values, position)
	return f.explain(C.run(instance, jobAnalyze))
}

func (f *mumpsFactors) set(control, value int) { C.set_icntl(f.instance, C.int(control), C.int(value)) }

// The workspace exceeds the estimate by these percentages at first and at most.
const (
	firstMargin = 20
	maxMargin   = 100 << 14
)

func (f *mumpsFactors) valueSize() int {
	if f.single {
		return 4
	}
	return 8
}

// reserve makes a workspace with the current margin. Small ones are left to
// MUMPS, since malloc keeps those mapped.
func (f *mumpsFactors) reserve() error {
	const smallest = 1 << 18
	estimate := int(C.workspace_estimate(f.instance)) // it includes the first margin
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
	defer runtime.KeepAlive(f)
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
	mumpsLock.Lock()
	defer mumpsLock.Unlock()
	for {
		f.set(icntlWorkspaceMargin, f.margin)
		status := C.run(f.instance, jobFactorize)
		if needsWorkspace(status) && f.margin < maxMargin {
			// Delayed pivots outgrew the estimate of the analysis.
			f.margin = 2*f.margin + 40
			if err := f.reserve(); err != nil {
				return err
			}
			continue
		}
		if status >= 0 && C.get_infog(f.instance, infogNullPivots) > 0 {
			return ErrSingular
		}
		return f.explain(status)
	}
}

func needsWorkspace(status C.int) bool {
	switch status {
	case -8, -9, -11, -14, -17, -20:
		return true
	}
	return false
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
	scale, narrow := reciprocalPowerOfTwo(largest), f.narrow[:len(x)]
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
	mumpsLock.Lock()
	defer mumpsLock.Unlock()
	f.set(icntlUntransposed, 1)
	if transposed {
		f.set(icntlUntransposed, 0)
	}
	return f.explain(C.solve(f.instance, x, C.int(count)))
}

// explain turns a MUMPS status into an error. Positive ones are warnings.
func (f *mumpsFactors) explain(status C.int) error {
	switch status {
	case -6, -10:
		return ErrSingular
	case -5, -7, -13, -19:
		return fmt.Errorf("direct: MUMPS ran out of memory for a matrix of size %d", f.n)
	case -51:
		return fmt.Errorf("direct: a matrix of size %d overflows the 32-bit indices of MUMPS", f.n)
	}
	if status < 0 {
		return fmt.Errorf("direct: MUMPS failed with INFOG(1) = %d, INFOG(2) = %d", status, C.get_infog(f.instance, infogDetail))
	}
	return nil
}

func (f *mumpsFactors) Negative() int {
	defer runtime.KeepAlive(f)
	return int(C.get_infog(f.instance, infogNegative))
}

func (f *mumpsFactors) Close() {
	f.cleanup.Stop()
	f.free()
}
