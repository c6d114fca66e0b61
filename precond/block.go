package precond

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/sparse"
)

// Blocks describe the saddle-point matrix of a problem in states y and
// controls u, with as many equations as states:
//
//	[ H_yy  H_yu  A_yᵀ ]
//	[ H_uy  H_uu  A_uᵀ ]
//	[ A_y   A_u   0    ]
type Blocks struct {
	// H is the Hessian in (y, u), and A the Jacobian [A_y A_u].
	H, A sparse.Operator
	// StateInverse approximates A_y⁻¹.
	StateInverse sparse.Operator
}

func (b *Blocks) dims() (states, controls int, err error) {
	if b.A == nil {
		return 0, 0, errors.New("precond: the Jacobian is nil")
	}
	states, n := b.A.Dims()
	if states > n {
		return 0, 0, fmt.Errorf("precond: %d state equations for %d variables", states, n)
	}
	return states, n - states, errors.Join(linalg.CheckDims("Hessian", b.H, n, n), linalg.CheckDims("state inverse", b.StateInverse, states, states))
}

// Block returns the preconditioner that eliminates the states and multipliers,
// and applies controlInverse in place of the inverse of the reduced Hessian. It
// takes two solves with A_y. If those and controlInverse are exact, GMRES needs
// at most three iterations.
func Block(blocks Blocks, controlInverse sparse.Operator) (sparse.Operator, error) {
	states, controls, err := blocks.dims()
	if err == nil {
		err = linalg.CheckDims("control inverse", controlInverse, controls, controls)
	}
	if err != nil {
		return nil, err
	}
	n := states + controls
	work := make([]float64, n)
	return sparse.Products{Rows: n + states, Cols: n + states, Mul: func(dst, r []float64) error {
		y, u, lambda := dst[:states], dst[states:n], dst[n:]
		if err := blocks.StateInverse.ApplyTrans(lambda, r[:states]); err != nil {
			return err
		}
		if err := blocks.A.ApplyTrans(work, lambda); err != nil {
			return err
		}
		if err := controlInverse.Apply(u, floats.SubTo(work[states:], r[states:n], work[states:])); err != nil {
			return err
		}
		clear(y)
		if err := blocks.A.Apply(work[:states], dst[:n]); err != nil {
			return err
		}
		return blocks.StateInverse.Apply(y, floats.SubTo(work[:states], r[n:], work[:states]))
	}}, nil
}

// Schur is [Block] with the Schur complement of the controls, the reduced
// Hessian, formed and factorized. That takes a solve with A_y for each control,
// so it suits few of them.
func Schur(blocks Blocks) (sparse.Operator, error) {
	states, controls, err := blocks.dims()
	if err != nil {
		return nil, err
	}
	if controls == 0 {
		return Block(blocks, sparse.Products{Mul: func(_, _ []float64) error { return nil }})
	}
	// The rows of tangents span the null space of A.
	tangents, images, work := mat.NewDense(controls, states+controls, nil), mat.NewDense(controls, states+controls, nil), make([]float64, states)
	for j := range controls {
		z := tangents.RawRowView(j)
		z[states+j] = -1
		if err := blocks.A.Apply(work, z); err != nil {
			return nil, err
		}
		z[states+j] = 1
		if err := errors.Join(blocks.StateInverse.Apply(z[:states], work), blocks.H.Apply(images.RawRowView(j), z)); err != nil {
			return nil, err
		}
	}
	var reduced mat.Dense
	reduced.Mul(tangents, images.T())
	matrix, err := sparse.Dense(controls, controls, reduced.RawMatrix().Data)
	if err != nil {
		return nil, err
	}
	inverse, err := ILUT(matrix, ILUTOptions{Drop: 1e-15}) // complete, as the matrix is dense
	if err != nil {
		return nil, err
	}
	return Block(blocks, inverse)
}
