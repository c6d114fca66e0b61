//go:build !cgo

package direct

import (
	"errors"

	"github.com/saddle-opt/saddle/sparse"
)

const haveMUMPS = false

// Analyze implements [Backend].
func (MUMPS) Analyze(*sparse.CSR, Options) (Factors, error) {
	return nil, errors.New("direct: MUMPS is missing, since this program was built without cgo")
}

func distribute(main func()) error {
	main()
	return nil
}

func ranks() int { return 1 }
