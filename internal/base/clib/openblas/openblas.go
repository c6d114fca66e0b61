//go:build cgo && !noopenblas

package openblas

/*
#cgo !customlink LDFLAGS: -lopenblas -llapacke
void openblas_set_num_threads(int);
char *openblas_get_config(void);
char *openblas_get_corename(void);
#ifdef __ELF__
int blas_thread_shutdown_(void) __attribute__((weak));
#endif

// The idle threads of a threaded OpenBLAS would spin for their first 0.1 s.
static void use_one_thread(void) {
	openblas_set_num_threads(1);
#ifdef __ELF__
	if (blas_thread_shutdown_) blas_thread_shutdown_();
#endif
}
*/
import "C"

import (
	"fmt"
	"strings"

	"gonum.org/v1/gonum/blas/blas32"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"
	blasnetlib "gonum.org/v1/netlib/blas/netlib"
	lapacknetlib "gonum.org/v1/netlib/lapack/netlib"

	"github.com/saddle-opt/saddle/internal/base/memory"
)

func init() {
	C.use_one_thread()
	// OpenBLAS maps a large buffer for each thread that calls it, and tries for ever if that fails.
	if memory.AddressesAreLimited() {
		return
	}
	blas32.Use(blasnetlib.Implementation{})
	blas64.Use(blasnetlib.Implementation{})
	lapack64.Use(lapacknetlib.Implementation{})
}

// Describe names what is behind gonum.
func Describe() string {
	if memory.AddressesAreLimited() {
		return "gonum, in place of OpenBLAS under a limit on the address space"
	}
	// The configuration begins like "OpenBLAS 0.3.21", and goes on with its options.
	words := strings.Fields(C.GoString(C.openblas_get_config()))
	name := strings.Join(words[:min(2, len(words))], " ")
	return fmt.Sprintf("%s, with its kernels for %s", name, C.GoString(C.openblas_get_corename()))
}
