//go:build cgo

package blas

/*
#cgo LDFLAGS: -lopenblas -llapacke
void openblas_set_num_threads(int);
int blas_thread_shutdown_(void) __attribute__((weak));

// The idle threads of a threaded OpenBLAS would spin for their first 0.1 s.
static void use_one_thread(void) {
	openblas_set_num_threads(1);
	if (blas_thread_shutdown_) blas_thread_shutdown_();
}
*/
import "C"

import (
	"gonum.org/v1/gonum/blas/blas32"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"
	blasnetlib "gonum.org/v1/netlib/blas/netlib"
	lapacknetlib "gonum.org/v1/netlib/lapack/netlib"
)

func init() {
	blas32.Use(blasnetlib.Implementation{})
	blas64.Use(blasnetlib.Implementation{})
	lapack64.Use(lapacknetlib.Implementation{})
	C.use_one_thread()
}
