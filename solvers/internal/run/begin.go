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

// An origin is where an attempt begins, in the problem's own units.
type origin struct {
	x []float64
	// multipliers and curvature are as in the settings, and may be nil.
	multipliers []float64
	curvature   mat.Symmetric
	// frame is one to go on in. If it is nil, the units are chosen anew.
	frame *frame
}

// OwnStart returns the start in the problem's own units.
func (r *Run) OwnStart() []float64 { return r.origin.x }

// Begin evaluates the problem at the start, with its derivatives, and chooses the units there.
// From then on the run's Start, Multipliers, Curvature and Bounds are in those, as are all
// iterates. That holds even if it returns an error, so that a method can try another start.
func (r *Run) Begin(ctx context.Context) (*Iterate, error) {
	first, err := r.own.At(ctx, r.origin.x, nil)
	if err == nil {
		r.Offer(first)
		err = first.Differentiate()
	}
	if err != nil {
		return nil, errors.Join(err, r.chooseUnits(ctx, nil, nil))
	}
	if inside := r.leaveInfeasiblePlateau(ctx, first); inside != nil {
		first = inside
		r.origin.x = inside.X
	}
	if err := r.chooseUnits(ctx, first, first); err != nil {
		return nil, err
	}
	return r.inPresentUnits(first), nil
}

// BeginAt is [Run.Begin] from another start, given in the present units.
func (r *Run) BeginAt(ctx context.Context, x []float64) (*Iterate, error) {
	r.origin.x = scale.Times(x, r.frame.units.Variables)
	return r.Begin(ctx)
}

// BeginOn is [Run.Begin] for a method that has built a model at [Run.OwnStart]. It chooses
// the units without an evaluation of the true problem, and returns no iterate. Only for a
// model in a smaller space is it Begin itself.
func (r *Run) BeginOn(ctx context.Context, model solvers.Model) (*Iterate, error) {
	if _, coarse := solvers.As[solvers.CoarseModel](model); coarse {
		return r.Begin(ctx)
	}
	// The model supplies the Hessian, which is far cheaper than the problem's.
	modelled, err := r.own.For(model, &r.Counts.ReducedSolves).At(ctx, r.origin.x, nil)

	// It also supplies the values and first derivatives, unless it has the true ones at hand.
	// With those the run can begin even if the model failed.
	first := modelled
	if anchored, ok := solvers.As[solvers.AnchoredModel](model); ok {
		first, err = r.own.Adopt(r.origin.x, anchored.Anchor())
		if err == nil {
			r.Offer(first)
		}
	}
	if err != nil {
		return nil, err
	}
	if err := first.Differentiate(); err != nil {
		return nil, err
	}
	return nil, r.chooseUnits(ctx, first, modelled)
}

// chooseUnits sets the frame of an attempt, even if it returns an error. first is the start
// with its derivatives, and hessianSource the iterate to ask for the Hessian. Both are in the
// problem's own units, and either may be nil.
func (r *Run) chooseUnits(ctx context.Context, first, hessianSource *Iterate) error {
	if r.origin.frame != nil {
		r.enter(r.origin.frame)
		return nil
	}
	f := *r.own.frame
	f.curvature = make([]float64, len(r.origin.x))

	var restored bool
	r.Restore(func(c *Carrier) { restored = f.restore(c) })
	var err error
	if !restored && !f.subproblem {
		err = r.fitFrame(ctx, &f, first, hessianSource)
	}
	r.enter(&f)
	return err
}

// fitFrame sets the units, the typical sizes and the first curvature of a new frame.
func (r *Run) fitFrame(ctx context.Context, f *frame, first, hessianSource *Iterate) error {
	hessian := r.firstHessian(hessianSource)
	estimate, err := r.estimateUnits(ctx, first, hessian)
	if err != nil {
		return err
	}
	// A memory that has no units is from a run in the problem's own, so those stay.
	if !r.isResumed() {
		f.setUnits(r.preferredUnits(estimate, hessian))
	}
	// The typical sizes are the fitted units, whichever units the method works in. They may shrink later, so they
	// must not share storage with those.
	f.typical = estimate.Fitted.Over(f.units)

	if matrix, assembled := hessian.(*sparse.CSR); assembled {
		x := scale.Over(r.origin.x, f.units.Variables)
		f.curvature, err = quadratic.RowSums(f.scaledHessian(matrix), f.sizes(x))
	}
	return err
}

// enter makes a frame the present one, and converts the origin and the bounds to its units.
func (r *Run) enter(f *frame) {
	bounds := *r.own.Bounds
	if !f.isOwn {
		bounds = f.units.Bounds(bounds)
	}
	r.frame = f
	r.Bounds = &bounds
	r.Start = scale.Over(r.origin.x, f.units.Variables)
	r.Multipliers = scale.Over(r.origin.multipliers, f.units.Multipliers())
	r.Curvature = nil
	if r.origin.curvature != nil {
		r.Curvature = scaledCurvature(r.origin.curvature, f.units)
	}
}

// scaledCurvature converts a dense Hessian from the problem's own units to others.
func scaledCurvature(own mat.Symmetric, units scale.Units) *mat.SymDense {
	scaled := mat.NewSymDense(len(units.Variables), nil)
	for i, rowUnit := range units.Variables {
		for j, columnUnit := range units.Variables[:i+1] {
			scaled.SetSym(i, j, rowUnit*own.At(i, j)*columnUnit/units.Objective)
		}
	}
	return scaled
}

// inPresentUnits converts an iterate with derivatives from the problem's own units.
func (r *Run) inPresentUnits(own *Iterate) *Iterate {
	units := r.frame.units
	it := &Iterate{
		X:      own.X,
		Point:  own.Point,
		F:      own.F / units.Objective,
		C:      scale.Over(own.C, units.Constraints),
		Bounds: r.Bounds,
		Gauge:  own.Gauge,
		frame:  r.frame,
	}
	if !r.frame.isOwn {
		it.X = scale.Over(own.X, units.Variables)
	}
	it.setDerivatives(own.G, own.J)
	return it
}
