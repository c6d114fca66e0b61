// Package mpitest runs the MPI build under mpirun, on this machine alone. Its tests
// need the build tag "full"; "make test-mpi" runs them.
package mpitest
