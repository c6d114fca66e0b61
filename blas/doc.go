// Package blas puts OpenBLAS and LAPACKE behind gonum, and adds kernels for
// tall, skinny matrices.
//
// Like gonum, the kernels panic on matrices of the wrong shape.
//
// Importing the package makes gonum's blas32, blas64, lapack64 and mat use the C
// libraries. They keep their Go implementations without cgo, with the build tag
// "noopenblas", and under a limit on the address space, where OpenBLAS can hang.
//
// OpenBLAS is held to one thread: Saddle runs it from up to GOMAXPROCS goroutines instead,
// which is faster at these sizes and gives the same bits on any thread count.
package blas

import _ "github.com/saddle-opt/saddle/internal/base/clib/openblas" // which puts itself behind gonum
