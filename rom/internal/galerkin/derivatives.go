package galerkin

import (
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/sparse"
)

// Derivatives are the first derivatives of a full system at one point. The zero value is ready for
// [Derivatives.Evaluate], whose later calls reuse the storage.
type Derivatives struct {
	// ByState and ByControl are ∂R/∂y and ∂R/∂u.
	ByState, ByControl sparse.CSR
	// Gradients has that of each output, with respect to y and then u.
	Gradients [][]float64
}

// Evaluate sets the derivatives to those of a system at (y, u).
func (d *Derivatives) Evaluate(system pde.System, y, u []float64) error {
	if err := fillStateJacobian(&d.ByState, system, y, u); err != nil {
		return err
	}
	if err := fillControlJacobian(&d.ByControl, system, y, u); err != nil {
		return err
	}
	_, _, constraints := system.Dims()
	for k := range 1 + constraints {
		if k == len(d.Gradients) {
			d.Gradients = append(d.Gradients, make([]float64, len(y)+len(u)))
		}
		if err := system.OutputGradient(d.Gradients[k], k, y, u); err != nil {
			return err
		}
	}
	return nil
}

// The two functions below check that a user's system has really set the matrix, to the right size.

func fillStateJacobian(dst *sparse.CSR, system pde.System, y, u []float64) error {
	return linalg.Fill("state Jacobian", dst, len(y), len(y), system.StateJacobian, y, u)
}

func fillControlJacobian(dst *sparse.CSR, system pde.System, y, u []float64) error {
	return linalg.Fill("control Jacobian", dst, len(y), len(u), system.ControlJacobian, y, u)
}
