// Package openblas links OpenBLAS and LAPACKE, holds them to one thread, and puts them behind gonum.
package openblas
