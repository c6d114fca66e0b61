package direct

import (
	"errors"
	"fmt"
	"os"
	"sync/atomic"

	"github.com/saddle-opt/saddle/internal/base/clib/mumps"
)

// MUMPS is the back end for factors on disk or on many MPI ranks. The library is not
// thread-safe, so calls from all solvers take turns. Within [Distribute], it shares
// large matrices among the ranks.
//
// It needs cgo, and the build tag "nomumps" leaves it out. The ordering is that of METIS,
// or with the tag "nometis" that of [Native].
type MUMPS struct {
	// OutOfCore is a folder for the factors of large matrices, which then take
	// little memory. Every rank must have one at that path. The default is to keep
	// them in memory.
	OutOfCore string
	// Large is the size from which a matrix is large. The default is 5000.
	Large int
}

// maxFolder is the longest path that MUMPS has room for.
const maxFolder = 255

var errNoMUMPS = errors.New("direct: this program was built without MUMPS")

// Validate returns an error if the library is left out, or the folder for the factors cannot be used.
func (m MUMPS) Validate() error {
	if !mumps.IsLinked {
		return errNoMUMPS
	}
	if m.OutOfCore == "" {
		return nil
	}
	if len(m.OutOfCore) > maxFolder {
		return fmt.Errorf("direct: the path of the folder for factors is longer than %d bytes", maxFolder)
	}
	file, err := os.CreateTemp(m.OutOfCore, "saddle-")
	if err != nil {
		return fmt.Errorf("direct: cannot keep factors in %s: %w", m.OutOfCore, err)
	}
	return errors.Join(file.Close(), os.Remove(file.Name()))
}

var preferred atomic.Pointer[Backend]

// Use sets the back end for every later sparse matrix whose [Options] name none,
// in the whole process. Nil restores the default: [Native], or the zero [MUMPS] on
// several MPI ranks.
func Use(backend Backend) { preferred.Store(&backend) }

func sparseBackend() Backend {
	if backend := preferred.Load(); backend != nil && *backend != nil {
		return *backend
	}
	if ranks() > 1 {
		return MUMPS{}
	}
	return Native{}
}

// frontShare is about how much memory the frontal matrices take, beside the factors' size.
const frontShare = 0.25

// MemoryShare returns about what part of a large matrix's factors this process keeps in
// its memory, with the back end of [Use]. It is less than 1 if they are spread over MPI
// ranks, or kept out of core.
func MemoryShare() float64 {
	m, isMUMPS := sparseBackend().(MUMPS)
	switch {
	case !isMUMPS:
		return 1
	case m.OutOfCore != "":
		return frontShare / float64(ranks())
	}
	return 1 / float64(ranks())
}

// Distribute runs main on MPI rank 0, while the other ranks serve its large
// factorizations and solves. It returns on every rank when main has, and so should
// wrap the whole program, once. Any out-of-core factors are then removed. If MUMPS is still busy
// then, with a factorization that was canceled, it waits for two seconds at most.
//
// That takes the build tag "mpi". Without it, Distribute just calls main.
func Distribute(main func()) error { return distribute(main) }
