//go:build !cgo || nomumps

package direct

import "github.com/saddle-opt/saddle/sparse"

// Analyze implements [Backend].
func (MUMPS) Analyze(*sparse.CSR, Options) (Factors, error) { return nil, errNoMUMPS }

func distribute(main func()) error {
	main()
	return nil
}

func ranks() int { return 1 }
