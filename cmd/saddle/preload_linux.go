package main

// This file has cgo compile preload_linux.c.

// #cgo mpi CFLAGS: -DHAS_MPI=1
// #cgo !mpi CFLAGS: -DHAS_MPI=0
import "C"
