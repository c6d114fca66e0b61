package scale

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/sparse"
)

// Matrix returns diag(left)·a·diag(right), of the same kind as a: assembled, of
// low rank, or known by its products. It is a itself if all factors are 1.
func Matrix(left []float64, a sparse.Operator, right []float64) sparse.Operator {
	if a == nil || allOnes(left) && allOnes(right) {
		return a
	}
	switch a := a.(type) {
	case *sparse.CSR:
		return scaledCSR(left, a, right)
	case *kkt.LowRank:
		if slices.Equal(left, right) {
			scaled := &kkt.LowRank{Base: scaledCSR(left, a.Base, right), Weights: a.Weights}
			for _, v := range a.Vectors {
				scaled.Vectors = append(scaled.Vectors, Times(v, right))
			}
			return scaled
		}
	}
	return &operator{left: left, a: a, right: right}
}

func allOnes(factors []float64) bool {
	return !slices.ContainsFunc(factors, func(factor float64) bool { return factor != 1 })
}

func scaledCSR(left []float64, a *sparse.CSR, right []float64) *sparse.CSR {
	scaled := new(sparse.CSR)
	scaled.CloneFrom(a)
	for i, factor := range left {
		index, values := scaled.Row(i)
		for k, j := range index {
			values[k] *= factor * right[j]
		}
	}
	return scaled
}

// An operator is diag(left)·a·diag(right).
type operator struct {
	left  []float64
	a     sparse.Operator
	right []float64
	work  []float64
}

func (o *operator) Dims() (rows, cols int) { return len(o.left), len(o.right) }

func (o *operator) Apply(dst, x []float64) error {
	return o.sandwich(dst, o.left, o.a.Apply, o.right, x)
}

func (o *operator) ApplyTrans(dst, x []float64) error {
	return o.sandwich(dst, o.right, o.a.ApplyTrans, o.left, x)
}

func (o *operator) sandwich(dst, after []float64, product func(dst, x []float64) error, before, x []float64) error {
	o.work = append(o.work[:0], x...)
	floats.Mul(o.work, before)
	err := product(dst, o.work)
	floats.Mul(dst, after)
	return err
}

// DenseTo keeps any fast way that a has of forming its matrix.
func (o *operator) DenseTo(dst *mat.Dense) error {
	dense, err := sparse.ToDense(o.a)
	if err != nil {
		return err
	}
	for i, factor := range o.left {
		row := floats.MulTo(dst.RawRowView(i), dense.RawRowView(i), o.right)
		floats.Scale(factor, row)
	}
	return nil
}

// Coarse returns the units of a smaller problem, from the prolongations of its variables
// and multipliers. Each unit is the mean of those that its quantity stands for.
func (u Units) Coarse(prolong, prolongMultipliers sparse.Operator) (coarse Units, err error) {
	restrict := func(p sparse.Operator, units []float64) ([]float64, error) {
		_, n := p.Dims()
		exponents := make([]float64, len(units))
		for j, unit := range units {
			exponents[j] = math.Log2(unit)
		}
		sums, weights := make([]float64, n), make([]float64, n)
		err := errors.Join(p.ApplyTrans(sums, exponents), p.ApplyTrans(weights, Ones(len(units))))
		for k, weight := range weights {
			if weight > 0 {
				sums[k] = PowerOfTwo(sums[k] / weight)
			} else {
				sums[k] = 1
			}
		}
		return sums, err
	}
	coarse.Objective = u.Objective
	if coarse.Variables, err = restrict(prolong, u.Variables); err != nil {
		return coarse, err
	}
	coarse.Constraints, err = restrict(prolongMultipliers, u.Constraints)
	return coarse, err
}

// Preconditioner adapts one that expects a problem's own units to systems in these.
// With S = diag(x units, λ units), the scaled matrix is S·K·S/Objective, so its
// inverse is Objective·S⁻¹·K⁻¹·S⁻¹. Nil stays nil.
func (u Units) Preconditioner(own kkt.Preconditioner) kkt.Preconditioner {
	if own == nil || allOnes(u.List()) {
		return own
	}
	perVariable := Quotients(1, u.Variables)
	gradient := u.Gradient()
	return func(scaled kkt.System, effort int) (sparse.Operator, error) {
		system := kkt.System{
			H:          Matrix(gradient, scaled.H, perVariable),
			A:          Matrix(u.Constraints, scaled.A, perVariable),
			Diagonal:   make([]float64, len(gradient)),
			Regularize: scaled.Regularize,
		}
		copy(system.Diagonal, scaled.Diagonal)
		for j, diagonal := range system.Diagonal {
			system.Diagonal[j] = (diagonal + scaled.Shift) * gradient[j] * perVariable[j]
		}
		inverse, err := own(system, effort)
		if err != nil {
			return nil, err
		}
		unknowns := slices.Concat(u.Variables, u.Multipliers())
		return Matrix(Quotients(1, unknowns), inverse, slices.Concat(gradient, u.Constraints)), nil
	}
}
