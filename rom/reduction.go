package rom

import (
	"context"
	"fmt"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/rom/internal/bound"
	"github.com/saddle-opt/saddle/rom/internal/galerkin"
	"github.com/saddle-opt/saddle/rom/internal/hyper"
	"github.com/saddle-opt/saddle/rom/internal/subspace"
	"github.com/saddle-opt/saddle/rom/internal/tensor"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// A reduction is the part of a model that is dear to build: its basis and its reduced system.
type reduction struct {
	// onMesh is the reduced system as it is defined, with the basis and the tilt.
	onMesh *galerkin.System
	// system is the one that is solved: onMesh, or a *tensor.System or *hyper.System that stands for it.
	system pde.System
	// center is its solution at u₀, from which all others are reached.
	center *pde.Point
	bound  *bound.Bound // nil unless the problem is coercive
	rule   hyper.Rule   // to hand on to the next model
}

// reduce builds the model's reduction.
func (m *model) reduce() (*reduction, error) {
	// The solves for adjoints and sensitivities are the problem's work, and not the builder's.
	snapshots, err := m.snapshots()
	if err != nil {
		return nil, err
	}
	b := m.builder
	b.lock.Lock()
	defer b.lock.Unlock()

	r, err := m.project(snapshots)
	if err != nil {
		return nil, err
	}
	// Tensors need no sample, and a rigorous bound would not cover its error.
	if r.system == r.onMesh && r.bound == nil {
		if err := m.hyperreduce(r); err != nil {
			return nil, err
		}
	}

	defer b.tally.Since(phaseBuild, time.Now())
	if err := r.anchor(m.center); err != nil {
		return nil, err
	}
	return r, nil
}

// project builds the basis and projects the system on it. It adds the rigorous bound and the tensors
// if the problem allows them.
func (m *model) project(snapshots []*mat.Dense) (*reduction, error) {
	b := m.builder
	defer b.tally.Since(phaseBuild, time.Now())
	terms, err := b.terms()
	if err != nil {
		return nil, err
	}
	full := b.problem.System()
	y0 := m.center.State()
	u0 := m.center.Controls()
	if err := b.derivatives.Evaluate(full, y0, u0); err != nil {
		return nil, err
	}

	if b.fields == nil {
		b.fields = b.findFields(m.center)
	}
	options := subspace.Options{MaxColumns: b.options.MaxColumns, PetrovGalerkin: b.options.PetrovGalerkin}
	basis, err := subspace.New(b.fields, y0, len(u0), &b.derivatives.ByState, snapshots, options)
	if err != nil {
		return nil, err
	}
	b.tally.Count(solvers.Counts{ModelSize: basis.Size})

	onMesh, err := galerkin.New(full, basis, u0, &b.derivatives)
	if err != nil {
		return nil, err
	}
	r := &reduction{onMesh: onMesh, system: onMesh}
	r.bound, err = b.rigorousBound(onMesh)
	if err != nil {
		return nil, err
	}
	if terms != nil {
		r.system, err = tensor.New(onMesh, terms, &b.derivatives, outputValues(m.center))
		if err != nil {
			return nil, err
		}
	}
	return r, nil
}

// rigorousBound returns the error bound of a model, or nil if the problem is not coercive. It is also
// nil with many controls, since it holds an image of the basis for each.
func (b *Builder) rigorousBound(onMesh *galerkin.System) (*bound.Bound, error) {
	coercive := b.problem.Options().Coercive
	if coercive == nil || len(onMesh.U0) > limits.FewControls {
		return nil, nil
	}
	norm, err := b.norm()
	if err != nil {
		return nil, fmt.Errorf("the norm of a coercive problem: %w", err)
	}
	return bound.New(onMesh, &b.derivatives, coercive, norm)
}

// anchor solves the reduced system at its centre, and makes its gradients there equal those of the
// full problem's point. Each output m_k gets the linear term t_kᵀ(u − u₀), its tilt, with
//
//	t_k = dg_k/du − dm_k/du.
//
// A basis that spans the adjoints exactly would make that zero. Rounding and truncation leave a
// little, which would keep a method from converging to a tight tolerance.
func (r *reduction) anchor(truth *pde.Point) error {
	basis := r.onMesh.Basis
	problem, err := pde.NewProblem(r.system, pde.Options{
		Backend: direct.LAPACK{},
		// a is zero at the centre, and so gives no scale for its own tolerance. The columns of V
		// have length one, so its entries compare with ‖y₀‖.
		StateScale: floats.Norm(basis.Origin, 2) / float64(basis.Size),
	})
	if err != nil {
		return err
	}
	ctx := context.Background()
	untilted, err := problem.Solve(ctx, r.onMesh.U0, make([]float64, basis.Size))
	if err != nil {
		return err
	}

	r.onMesh.Tilt, err = gradientErrors(truth, untilted)
	if err != nil {
		return err
	}

	// A point keeps the gradients that it has computed, so the centre must be a new one.
	r.center, err = untilted.SolveNear(ctx, r.onMesh.U0, nil)
	return err
}

// gradientErrors returns, for each output, what a model's gradient lacks of the true one.
func gradientErrors(truth, model *pde.Point) ([][]float64, error) {
	differences, err := outputGradients(truth)
	if err != nil {
		return nil, err
	}
	own, err := outputGradients(model)
	if err != nil {
		return nil, err
	}
	for k := range differences {
		floats.Sub(differences[k], own[k])
	}
	return differences, nil
}

// outputValues returns the objective and then each constraint.
func outputValues(p *pde.Point) []float64 {
	_, constraints := p.Problem().Dims()
	values := make([]float64, 1+constraints)
	values[0] = p.Objective()
	p.Constraints(values[1:])
	return values
}

// outputGradients returns the gradients in u of the objective and then of each constraint.
func outputGradients(p *pde.Point) ([][]float64, error) {
	controls, constraints := p.Problem().Dims()
	objective := make([]float64, controls)
	if err := p.Gradient(objective); err != nil {
		return nil, err
	}
	operator, err := p.Jacobian()
	if err != nil {
		return nil, err
	}
	jacobian, err := sparse.ToDense(operator)
	if err != nil {
		return nil, err
	}
	gradients := [][]float64{objective}
	for k := range constraints {
		gradients = append(gradients, jacobian.RawRowView(k))
	}
	return gradients, nil
}
