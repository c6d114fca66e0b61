//go:build cgo && !nomumps

package mumps

/*
#cgo !customlink,!mpi LDFLAGS: -ldmumps_seq
#cgo !customlink,!mpi,!nosmumps LDFLAGS: -lsmumps_seq
#cgo !customlink,mpi LDFLAGS: -ldmumps
#cgo !customlink,mpi,!nosmumps LDFLAGS: -lsmumps
#cgo mpi CFLAGS: -DHAS_MPI=1
#cgo nosmumps CFLAGS: -DHAS_SINGLE=0
#include <dmumps_c.h>

#ifndef HAS_MPI
#define HAS_MPI 0
#endif
#ifndef HAS_SINGLE
#define HAS_SINGLE 1
#endif
*/
import "C"

// These report whether this program has the library, its single precision, and its build for MPI.
const (
	IsLinked  = true
	HasSingle = C.HAS_SINGLE == 1
	HasMPI    = C.HAS_MPI == 1
)

// Version is that of the library.
const Version = C.MUMPS_VERSION
