package newtoncg

import (
	"context"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/solvers/internal/nullspace"
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// A face is the part of a model's polytope in which some variables and some rows keep their present values.
type face struct {
	*model
	// free is 1 for the variables that may move and 0 for the others, and held lists the rows that may not.
	free       []float64
	held       []int
	projection *nullspace.Projection

	// lagrangianGradient is ∇q + Aᵀλ at the model's step. Along the face it has the slopes of ∇q, without
	// the large terms that cancel there.
	lagrangianGradient []float64
	// remainder is its part on the face as the direction moves, and preconditioned is P⁻¹ times that.
	remainder, preconditioned []float64
	// squaredNorm is their product.
	squaredNorm float64
	// direction is what conjugate gradients have found.
	direction, hessianTimesDirection []float64
	// conjugate is their latest direction, and image is its product with a matrix.
	conjugate, image []float64
}

func newFace(m *model) *face {
	f := &face{model: m}
	vectors := []*[]float64{
		&f.free, &f.lagrangianGradient, &f.remainder, &f.preconditioned,
		&f.direction, &f.hessianTimesDirection, &f.conjugate, &f.image,
	}
	for _, v := range vectors {
		*v = make([]float64, len(m.step))
	}
	return f
}

// choose holds the variables and rows that the steepest descent presses against their bounds.
func (f *face) choose() error {
	descent := f.direction
	f.estimateMultipliers(descent)
	vector.Ranges(len(f.step), func(lo, hi int) {
		for j := lo; j < hi; j++ {
			f.free[j] = 0
			if descent[j] != 0 || f.isInside(j, f.step[j]) {
				f.free[j] = 1
			}
		}
		clear(f.direction[lo:hi])
		clear(f.hessianTimesDirection[lo:hi])
		copy(f.lagrangianGradient[lo:hi], f.residual[lo:hi])
	})
	f.held = f.held[:0]
	var freeRows [][]float64
	for i, lambda := range f.multipliers {
		if lambda != 0 || f.rowLower[i] == f.rowUpper[i] {
			f.held = append(f.held, i)
			vector.AddScaled(f.lagrangianGradient, lambda, f.rows[i])
			freeRows = append(freeRows, vector.MulTo(make([]float64, len(f.free)), f.free, f.rows[i]))
		}
	}
	inverse, err := f.preconditioner.on(f.free, f.region.damping)
	if err != nil {
		return err
	}
	f.projection, err = nullspace.New(inverse, freeRows)
	if err != nil {
		return err
	}
	vector.MulTo(f.remainder, f.free, f.lagrangianGradient)
	f.squaredNorm, err = f.projection.Precondition(f.preconditioned, f.remainder)
	return err
}

// round lowers q from the face towards a goal for the squared norm, and returns the gain. It uses products until
// they have cost as much as the columns that a dense block lacks, and then those. It goes to the block at once if
// the last model took twice as many.
func (f *face) round(ctx context.Context, goal float64) (gain float64, err error) {
	block := f.block
	limit := f.maxProducts
	if missing, ok := block.lacks(f); ok {
		price := len(missing) / block.hessian.ColumnsPerProduct()
		if block.matrix != nil || f.products >= price || f.lastEffort >= 2*price {
			block.makeRoom(len(missing), f.free)
			if err := block.extend(ctx, missing); err != nil {
				return 0, err
			}
			f.products += price
			return f.denseRound(ctx, block, math.Sqrt(goal/f.squaredNorm))
		}
		limit = min(limit, price)
	}
	if err := f.conjugateGradients(ctx, goal, limit); err != nil {
		return 0, err
	}
	return f.search()
}

// conjugateGradients minimizes q on the face, as if that had no bounds, until the squared norm is at most the
// goal or the model's products reach a limit. They stop early if they leave the bounds far behind, or meet negative curvature.
func (f *face) conjugateGradients(ctx context.Context, goal float64, limit int) error {
	clear(f.conjugate)
	var retained float64 // the share of the last conjugate direction in the next
	for f.squaredNorm > goal && f.products < limit {
		if err := ctx.Err(); err != nil {
			return err
		}
		vector.Ranges(len(f.conjugate), func(lo, hi int) {
			floats.Scale(retained, f.conjugate[lo:hi])
			floats.Sub(f.conjugate[lo:hi], f.preconditioned[lo:hi])
		})
		if err := f.multiply(f.image, f.conjugate); err != nil {
			return err
		}
		curvature := f.dampedCurvature(f.conjugate, f.image)
		if !(curvature > 0) {
			f.followNegativeCurvature()
			return nil
		}
		f.preconditioner.offer(f.conjugate)
		length := f.squaredNorm / curvature
		f.advance(length)

		f.region.addDamping(f.image, f.conjugate)
		vector.Ranges(len(f.image), func(lo, hi int) {
			floats.Mul(f.image[lo:hi], f.free[lo:hi])
			floats.AddScaled(f.remainder[lo:hi], length, f.image[lo:hi])
		})
		next, err := f.projection.Precondition(f.preconditioned, f.remainder)
		if err != nil || f.overshoots() {
			return err
		}
		retained = next / f.squaredNorm
		f.squaredNorm = next
	}
	return nil
}

// advance adds a multiple of the conjugate direction.
func (f *face) advance(length float64) {
	vector.AddScaled(f.direction, length, f.conjugate)
	vector.AddScaled(f.hessianTimesDirection, length, f.image)
}

// followNegativeCurvature goes along the conjugate direction until some variable has crossed its whole span,
// so that the projection takes many to their limits. Without such limits it raises the damping instead, and
// goes to the minimum that q then has.
func (f *face) followNegativeCurvature() {
	if f.region.limits(f.conjugate) {
		f.advance(1 / f.region.length(f.conjugate))
		return
	}
	floats.Sub(f.lagrangianGradient, f.residual)
	f.region.outweigh(vector.Dot(f.conjugate, f.image), f.conjugate)
	f.updateResidual()
	floats.Add(f.lagrangianGradient, f.residual)
	f.advance(f.squaredNorm / f.dampedCurvature(f.conjugate, f.image))
}

// maxOvershoot is the share of a direction's length that may lie beyond the bounds. With more, the other
// variables would be making up for moves that cannot happen.
const maxOvershoot = 0.3

// overshoots reports whether the direction has passed that.
func (f *face) overshoots() bool {
	// Both lengths are squared, and in the norm of D.
	beyondAllowed := vector.Sum(len(f.direction), func(lo, hi int) float64 {
		var beyond, whole float64
		for j := lo; j < hi; j++ {
			v := f.direction[j]
			if v == 0 {
				continue
			}
			excess := f.step[j] + v - f.clip(j, f.step[j]+v)
			beyond += f.region.diagonal[j] * excess * excess
			whole += f.region.diagonal[j] * v * v
		}
		return beyond - maxOvershoot*maxOvershoot*whole
	})
	return beyondAllowed > 0
}

const (
	// A trial of the projected search must gain armijo times what its slope promises.
	armijo = 0.01
	// A refused one is shortened to between these shares of itself.
	minBacktrack = 0.1
	maxBacktrack = 0.5
	maxTrials    = 20
)

// search moves the model's step along the projection of the direction, and returns by how much q has fallen.
func (f *face) search() (gain float64, err error) {
	trial, change, hessianTimesChange := f.remainder, f.conjugate, f.image // which are done with
	within := sync.OnceValue(f.asPolytope)
	length := 1.0
	for range maxTrials {
		vector.AddScaledTo(trial, f.step, length, f.direction)
		isStraight := f.contains(trial)
		if !isStraight && !f.projector.project(trial, trial, within()) {
			length *= maxBacktrack
			continue
		}
		vector.AddScaledTo(change, trial, -1, f.step)
		slope := vector.Dot(f.lagrangianGradient, change)
		if isStraight {
			vector.ScaleTo(hessianTimesChange, length, f.hessianTimesDirection)
		} else if err := f.multiply(hessianTimesChange, change); err != nil {
			return 0, err
		}
		curvature := f.dampedCurvature(change, hessianTimesChange)
		gain = -slope - curvature/2
		if gain > 0 && gain >= -armijo*slope {
			f.moveTo(trial, hessianTimesChange)
			return gain, nil
		}
		if isStraight && !(slope < 0) {
			break
		}
		length *= min(max(-slope/(math.Abs(curvature)+math.SmallestNonzeroFloat64), minBacktrack), maxBacktrack)
	}
	return 0, nil
}

// contains reports whether a step on the face keeps within the bounds, and within the rows that are not held.
func (f *face) contains(d []float64) bool {
	if !run.Between(f.lower, d, f.upper) {
		return false
	}
	for i, row := range f.rows {
		value := vector.Dot(row, d)
		if !slices.Contains(f.held, i) && (value < f.rowLower[i] || value > f.rowUpper[i]) {
			return false
		}
	}
	return true
}

// asPolytope returns the face itself, in the model's spare bounds.
func (f *face) asPolytope() polytope {
	p := f.spareBounds()
	p.rowLower = slices.Clone(f.rowLower)
	p.rowUpper = slices.Clone(f.rowUpper)
	for j, free := range f.free {
		p.lower[j], p.upper[j] = f.lower[j], f.upper[j]
		if free == 0 {
			p.lower[j], p.upper[j] = f.step[j], f.step[j]
		}
	}
	for _, i := range f.held {
		p.rowLower[i] = vector.Dot(f.rows[i], f.step)
		p.rowUpper[i] = p.rowLower[i]
	}
	return p
}
