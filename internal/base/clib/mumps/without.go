//go:build !cgo || nomumps

package mumps

// These report whether this program has the library, its single precision, and its build for MPI.
const (
	IsLinked  = false
	HasSingle = false
	HasMPI    = false
)

// Version is that of the library.
const Version = ""
