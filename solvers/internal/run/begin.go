package run

import (
	"context"
	"errors"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/quadratic"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
	"github.com/saddle-opt/saddle/sparse"
)

// An origin is where a method begins, in the problem's own units.
type origin struct {
	x, multipliers []float64
	curvature      mat.Symmetric
	// keep, if not nil, is a frame to go on in.
	keep *frame
}

// OwnStart returns the start in the problem's own units.
func (r *Run) OwnStart() []float64 { return r.origin.x }

// Begin evaluates the problem at the start, and chooses the units there. From then on
// the run's Start, Multipliers, Curvature and Bounds are in those, as are all iterates.
// That holds even if it returns an error.
func (r *Run) Begin(ctx context.Context) (*Iterate, error) {
	first, err := r.own.At(ctx, r.origin.x, nil)
	if err == nil {
		r.Offer(first)
		err = first.Differentiate()
	}
	if err != nil {
		return nil, errors.Join(err, r.chooseUnits(ctx, nil, nil))
	}
	if err := r.chooseUnits(ctx, first, first); err != nil {
		return nil, err
	}
	return r.converted(first), nil
}

// BeginAt is [Run.Begin] from another start, given in the present units.
func (r *Run) BeginAt(ctx context.Context, x []float64) (*Iterate, error) {
	r.origin.x = scale.Times(x, r.frame.units.Variables)
	return r.Begin(ctx)
}

// BeginOn is [Run.Begin] for a method that has built a model at [Run.OwnStart]. It
// evaluates the true problem only for a model in a smaller space, and then returns
// that iterate.
func (r *Run) BeginOn(ctx context.Context, model solvers.Model) (*Iterate, error) {
	if _, coarse := model.(solvers.CoarseModel); coarse {
		return r.Begin(ctx)
	}
	// The model's curvature is far cheaper than the problem's.
	modelled, err := r.own.For(model, &r.Counts.ReducedSolves).At(ctx, r.origin.x, nil)
	first := modelled
	if anchored, ok := model.(solvers.AnchoredModel); ok {
		if first, err = r.own.Adopt(r.origin.x, anchored.Anchor()); err == nil {
			r.Offer(first)
		}
	}
	if err == nil {
		err = first.Differentiate()
	}
	if err != nil {
		return nil, err
	}
	return nil, r.chooseUnits(ctx, first, modelled)
}

// converted returns an iterate with derivatives in the present units.
func (r *Run) converted(own *Iterate) *Iterate {
	units := r.frame.units
	it := &Iterate{
		X:      scale.Over(own.X, units.Variables),
		Point:  own.Point,
		F:      own.F / units.Objective,
		C:      scale.Over(own.C, units.Constraints),
		Bounds: r.Bounds,
		frame:  r.frame,
	}
	it.setDerivatives(own.G, own.J)
	return it
}

// chooseUnits sets the frame, from the first iterate and one that supplies the
// Hessian. Either may be nil.
func (r *Run) chooseUnits(ctx context.Context, first, curved *Iterate) error {
	if r.origin.keep != nil {
		r.enter(r.origin.keep)
		return nil
	}
	f := *r.own.frame
	f.curvature = make([]float64, len(r.origin.x))
	defer r.enter(&f)
	var restored bool
	r.Restore(func(c *Carrier) { restored = f.carry(c) })
	if restored || f.subproblem {
		return nil
	}
	hessian := r.firstHessian(curved)
	estimate, err := r.estimateUnits(ctx, first, hessian)
	if err != nil {
		return err
	}
	// A memory without units is from a run in the problem's own.
	if _, resumed := r.Memory[r.method]; !resumed {
		f.units = r.preferredUnits(estimate, hessian)
	}
	f.typical = scale.FromList(scale.Over(estimate.Fitted.List(), f.units.List()), len(r.origin.x))
	if hessian, assembled := hessian.(*sparse.CSR); assembled {
		x := scale.Over(r.origin.x, f.units.Variables)
		f.curvature, err = quadratic.RowSums(f.scaledHessian(hessian), f.sizes(x))
	}
	return err
}

// enter converts the origin and the bounds to the units of a frame.
func (r *Run) enter(f *frame) {
	bounds := f.units.Bounds(*r.own.Bounds)
	r.frame, r.Bounds = f, &bounds
	r.Start = scale.Over(r.origin.x, f.units.Variables)
	r.Multipliers = scale.Over(r.origin.multipliers, f.units.Multipliers())
	r.Curvature = nil
	if own := r.origin.curvature; own != nil {
		scaled := mat.NewSymDense(len(r.Start), nil)
		for i, left := range f.units.Variables {
			for j, right := range f.units.Variables[:i+1] {
				scaled.SetSym(i, j, left*own.At(i, j)*right/f.units.Objective)
			}
		}
		r.Curvature = scaled
	}
}
