//go:build !cgo || nosuitesparse

package umfpack

import (
	"errors"

	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// Analyze implements [direct.Backend].
func (Backend) Analyze(*sparse.CSR, direct.Options) (direct.Factors, error) {
	return nil, errors.New("umfpack: this program was built without UMFPACK")
}
