//go:build cgo && !nomumps

package direct

// #cgo nosmumps CFLAGS: -DNO_SINGLE
// #include "mumps.h"
import "C"

import (
	"errors"
	"fmt"
	"sync"
	"unsafe"

	"github.com/saddle-opt/saddle/internal/base/clib/mumps"
	"github.com/saddle-opt/saddle/internal/base/memory"
)

// library is what all instances of MUMPS share, since its Fortran modules hold state.
var library struct {
	sync.Mutex
	// lasting are the instances with files, or with parts on other ranks.
	lasting map[*mumpsMemory]bool
	// broken is the failure of a shared instance to get memory or disk. Trying
	// again would only keep all ranks busy.
	broken error
	// finished is set once MPI has ended, after which MUMPS cannot be called.
	finished bool
}

// Jobs, integer controls, real controls and results, by their numbers in the
// MUMPS manual.
const (
	jobEnd       = -2
	jobStart     = -1
	jobAnalyze   = 1
	jobFactorize = 2
	jobSolve     = 3

	icntlColumnPermuting = 6
	icntlOrdering        = 7
	icntlScaling         = 8
	icntlUntransposed    = 9
	icntlPairing         = 12
	icntlSequentialRoot  = 13
	icntlWorkspaceMargin = 14
	icntlOutOfCore       = 22
	icntlDetectNull      = 24
	icntlSolveBlock      = 27

	cntlPivotThreshold = 1
	cntlNullPivot      = 3

	infoWorkspace = 8
	infoFactors   = 9

	infogDetail     = 2
	infogNegative   = 12
	infogNullPivots = 28

	statusFiles = -90
)

// A kind is what every rank must know to start an instance.
type kind struct {
	single, symmetric bool
	shared            bool
	folder            string
	// nullPivot is the size up to which a pivot counts as zero. MUMPS 5.5 does not
	// pass an absolute one on to the other ranks.
	nullPivot float64
}

// mumpsMemory is everything of an instance that lives in C.
type mumpsMemory struct {
	kind
	instance *C.instance
	blocks   []unsafe.Pointer
	// workspace holds the factors. MUMPS would map and fault in a new one at
	// every factorization, which can take longer than the factorization.
	workspace unsafe.Pointer
	// files is nil if the factors are in memory.
	files *factorFiles
}

func (m *mumpsMemory) allocate(count, size int) unsafe.Pointer {
	block := C.calloc(C.size_t(count), C.size_t(size))
	m.blocks = append(m.blocks, block)
	if block != nil {
		memory.Advise(unsafe.Slice((*byte)(block), count*size))
	}
	return block
}

var (
	errNoMemory = errors.New("direct: out of memory for a copy of the matrix")
	errFinished = errors.New("direct: MUMPS cannot be used after Distribute has returned")
)

// start makes a silent instance. Like run and end, it is called within withMUMPS.
func (m *mumpsMemory) start() error {
	if library.finished {
		return errFinished
	}
	if err := mumps.Prepare(); err != nil {
		return fmt.Errorf("direct: %w", err)
	}
	if m.instance = (*C.instance)(m.allocate(1, C.sizeof_instance)); m.instance == nil {
		return errNoMemory
	}
	flag := map[bool]C.int{true: 1}
	C.configure(m.instance, flag[m.single], 2*flag[m.symmetric], communicator(m.shared)) // 2 is possibly indefinite
	if status := m.run(jobStart); status < 0 {
		m.instance = nil
		return fmt.Errorf("direct: MUMPS did not start: error %d", status)
	}
	C.silence(m.instance)
	if m.folder != "" {
		m.setFiles()
	}
	C.set_cntl(m.instance, cntlNullPivot, C.double(-m.nullPivot)) // negative means absolute
	if m.shared || m.folder != "" {
		if library.lasting == nil {
			library.lasting = map[*mumpsMemory]bool{}
		}
		library.lasting[m] = true
	}
	return nil
}

func (m *mumpsMemory) setFiles() {
	m.files = newFactorFiles(m.folder)
	folder := C.CString(m.folder)
	defer C.free(unsafe.Pointer(folder))
	prefix := C.CString(m.files.prefix)
	defer C.free(unsafe.Pointer(prefix))
	C.set_files(m.instance, folder, prefix)
}

func (m *mumpsMemory) run(job int) C.int {
	if m.shared {
		announce(m, job)
	}
	// A rank that cannot open its files skips a step of the solve, in which the others would wait for ever.
	sharesFiles := m.shared && m.files != nil
	if sharesFiles && job == jobSolve && !onAllRanks(m.files.canOpen()) {
		return statusFiles
	}
	status := C.run(m.instance, C.int(job))
	if sharesFiles && job == jobFactorize {
		m.files.note()
	}
	return status
}

func (m *mumpsMemory) end() {
	if m.instance != nil && !library.finished {
		m.run(jobEnd)
	}
	m.instance = nil
	delete(library.lasting, m)
}

// endLasting ends the instances that must not outlive the program's work.
func endLasting() {
	for m := range library.lasting {
		m.end()
	}
}

func (m *mumpsMemory) free() {
	withMUMPS(m.end)
	m.release()
}

func (m *mumpsMemory) release() {
	for _, block := range m.blocks {
		C.free(block)
	}
	C.free(m.workspace)
	m.blocks, m.workspace = nil, nil
}

func (m *mumpsMemory) set(control, value int) { C.set_icntl(m.instance, C.int(control), C.int(value)) }

func (m *mumpsMemory) valueSize() int {
	if m.single {
		return 4
	}
	return 8
}

// ownFactorBytes returns the size of this rank's part of the factors.
func (m *mumpsMemory) ownFactorBytes() int64 {
	return int64(C.get_size(m.instance, infoFactors)) * int64(m.valueSize())
}
