package run

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers/internal/quadratic"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
)

// Errors measure how far an iterate is from the first-order conditions. Optimality is
// as solvers.Result defines it, and Violation as [Iterate.Violation] does.
type Errors struct{ Violation, Optimality float64 }

// Within reports whether the errors meet the tolerances.
func (e Errors) Within(feasibility, optimality float64) bool {
	return e.Violation <= feasibility && e.Optimality <= optimality
}

const (
	// rounding is the relative error granted to a sum of terms.
	rounding = 0x1p-46
	// leastShare is the share of the largest terms that any unknown is measured against.
	// Without it, one whose terms all vanish at the solution would never pass.
	leastShare = 1e-4
	// leastLevel is the same for a problem all of whose terms vanish, as a share of the
	// objective's typical size.
	leastLevel = 1e-6
	// activeDistance is the relative distance within which a bound counts as active.
	activeDistance = 0.01
)

// A balance is ∇L at an iterate, with the magnitudes that it is measured against. Its
// unknowns are the variables, and then the values s of the inequalities, for which
// L = f + λᵀ(c − s) has the derivative −λ.
type balance struct {
	// slacks are the rows that are inequalities.
	slacks []int
	// residuals are the derivatives of L, and rooms how far each unknown can move
	// against its derivative.
	residuals, rooms []float64
	// magnitudes are those of the variables. The sizes of the unknowns are at least typical.
	magnitudes, sizes []float64
	// slopes are the sums of the absolute terms in each residual. curvature is by how much
	// that of a variable changes with the variables, and terms add the two.
	slopes, curvature, terms []float64
	// rowTerms are the sums of the absolute terms in each constraint.
	rowTerms []float64
	// level is the largest term of the Lagrangian, to second order, in one variable, and
	// total their sum.
	level, total float64
}

// balance returns that of an iterate with its multipliers.
func (it *Iterate) balance() (b *balance, err error) {
	if err := it.Differentiate(); err != nil {
		return nil, err
	}
	b = &balance{magnitudes: it.frame.magnitudes(it.X), sizes: it.frame.sizes(it.X)}
	if b.residuals, err = it.LagrangianGradient(it.Multipliers); err != nil {
		return nil, err
	}
	if b.rowTerms, err = it.rowTerms(b.sizes); err != nil {
		return nil, err
	}
	if b.slopes, err = quadratic.ColumnSums(it.J, it.Multipliers); err != nil {
		return nil, err
	}
	for j, g := range it.G {
		b.slopes[j] += math.Abs(g)
		lower, upper := it.variableBounds(j)
		b.rooms = append(b.rooms, room(it.X[j], lower, upper, b.residuals[j], math.Abs(it.X[j])))
	}
	for i, lambda := range it.Multipliers {
		if lower, upper := it.rowBounds(i); lower < upper {
			b.slacks = append(b.slacks, i)
			b.residuals = append(b.residuals, -lambda)
			b.rooms = append(b.rooms, room(it.C[i], lower, upper, -lambda, b.rowTerms[i]))
			b.sizes = append(b.sizes, b.rowTerms[i])
			b.slopes = append(b.slopes, math.Abs(lambda))
		}
	}
	if it.frame.subproblem {
		b.makeAbsolute(it.G)
	} else {
		b.setCurvature(it.frame, it.frame.curvature)
	}
	return b, checkFinite("term of the Lagrangian's gradient", b.terms)
}

// room returns how far a value can move against a derivative, beyond the rounding
// error of its terms.
func room(value, lower, upper, derivative, terms float64) float64 {
	distance := value - lower
	if derivative < 0 {
		distance = upper - value
	}
	return max(0, distance-rounding*terms)
}

// setCurvature also sets the terms and the level.
func (b *balance) setCurvature(f *frame, curvature []float64) {
	b.curvature = curvature
	b.terms = slices.Clone(b.slopes)
	floats.Add(b.terms[:len(curvature)], curvature)
	b.level, b.total = 0, 0
	for j, x := range b.magnitudes {
		term := x * (b.slopes[j] + curvature[j]*x/b.sizes[j])
		b.level, b.total = max(b.level, term), b.total+term
	}
	// An expensive problem leaves its smaller terms to Newton's step, which shows whether
	// they matter. Its gradients carry the error of a solve, and each digit costs another.
	least := f.floorLevel(b.level)
	if !f.expensive {
		least *= leastShare
	}
	for j, size := range b.sizes {
		b.terms[j] = max(b.terms[j], least/size)
	}
}

func (f *frame) floorLevel(level float64) float64 { return max(level, leastLevel*f.typical.Objective) }

// makeAbsolute measures all residuals against the largest entry of the gradient that no
// bound absorbs, or 1.
func (b *balance) makeAbsolute(gradient []float64) {
	largest := 1.0
	for j, g := range gradient {
		largest = max(largest, math.Abs(g)*min(1, b.rooms[j]/activeDistance))
	}
	b.sizes = slices.Repeat([]float64{activeDistance}, len(b.sizes))
	b.terms = slices.Repeat([]float64{largest}, len(b.sizes))
	b.level = largest * activeDistance / leastShare
}

// optimality returns the largest relative residual. One that pushes against a
// bound counts in proportion to its room.
func (b *balance) optimality() (worst float64) {
	for j, residual := range b.residuals {
		if residual != 0 {
			worst = max(worst, math.Abs(residual)/b.terms[j]*min(1, b.rooms[j]/b.sizes[j]))
		}
	}
	return worst
}

// A record is an iterate with its errors. It has no balance if those could not be computed.
type record struct {
	*Iterate
	balance *balance
	Errors
}

func (it *Iterate) record() (record, error) {
	b, err := it.balance()
	if err != nil {
		return record{}, err
	}
	found, err := it.errors(b)
	return record{it, b, found}, err
}

// isPlainlyStationary reports whether ∇L is small in the problem's own units, for the
// variables that no bound holds.
func (r record) isPlainlyStationary(tolerance float64) bool {
	limit := tolerance * max(1, math.Abs(r.ownObjective()))
	for j, unit := range r.frame.units.Gradient() {
		free := r.balance.rooms[j] >= activeDistance*r.balance.sizes[j]
		if free && math.Abs(unit*r.balance.residuals[j]) > limit {
			return false
		}
	}
	return true
}

// Errors returns the errors of an iterate with its multipliers.
func (it *Iterate) Errors() (Errors, error) {
	measured, err := it.record()
	return measured.Errors, err
}

func (it *Iterate) errors(b *balance) (Errors, error) {
	if it.frame.set != nil {
		return it.frame.set.errors(it, b)
	}
	return Errors{it.violation(b.rowTerms), b.optimality()}, nil
}

// Complementarity returns a product of a multiplier and the distance from its bound that
// is small enough for the stopping test, near the last iterate.
func (r *Run) Complementarity() float64 {
	var level float64
	if b := r.previous.balance; b != nil {
		// Multipliers that are still far too large must not count.
		objective := MaxNorm(scale.Times(r.previous.G, b.magnitudes))
		level = min(b.level, max(objective, r.frame.typical.Objective)/math.Sqrt(leastShare))
	}
	return r.Goal * leastShare * r.frame.floorLevel(level)
}

// AbsoluteTolerances returns those for a [Subproblem] that make an iterate like this one
// pass the stopping test.
func (r *Run) AbsoluteTolerances(it *Iterate) (optimality, feasibility float64, err error) {
	b, err := it.balance()
	if err != nil {
		return 0, 0, err
	}
	feasibility = r.FeasibilityTol
	for i, terms := range b.rowTerms {
		feasibility = min(feasibility, r.FeasibilityTol*it.frame.rowMeasure(i, terms))
	}
	return r.Goal * min(1, cmp.Or(slices.Min(b.terms), 1)), feasibility, nil
}

// Settled returns a copy of the iterate with the multipliers that estimate gives
// it, if it meets the first-order conditions with those, and otherwise nil. It catches
// an x that has converged ahead of the multipliers, and from which no step would be found.
func (r *Run) Settled(it *Iterate, estimate func(fresh *Iterate) error) *Iterate {
	if len(it.C) == 0 || it.Differentiate() != nil || it.Violation() > r.FeasibilityTol {
		return nil
	}
	settled := *it
	settled.Multipliers = nil
	if estimate(&settled) != nil {
		return nil
	}
	if found, err := settled.Errors(); err != nil || !found.Within(r.FeasibilityTol, r.Goal) {
		return nil
	}
	return &settled
}

// withPlainMultipliers returns the iterate without the multipliers that can only be noise:
// those of a sign that no bound allows, and all of them if only feasibility is sought.
func (it *Iterate) withPlainMultipliers() *Iterate {
	plain := *it
	plain.Multipliers = make([]float64, len(it.C))
	if MaxNorm(it.G) == 0 {
		return &plain
	}
	for i, lambda := range it.Multipliers {
		if lower, upper := it.rowBounds(i); lambda < 0 && Finite(lower) || lambda > 0 && Finite(upper) {
			plain.Multipliers[i] = lambda
		}
	}
	return &plain
}

// boundMultipliers returns z, with ∇f + c′ᵀλ + z = 0 at the active bounds, in the
// problem's own units.
func (r record) boundMultipliers() []float64 {
	z := make([]float64, len(r.X))
	if r.balance == nil {
		return z
	}
	sizes := r.frame.sizes(r.X)
	for j, unit := range r.frame.units.Gradient() {
		if r.balance.rooms[j] < activeDistance*sizes[j] {
			z[j] -= unit * r.balance.residuals[j]
		}
	}
	return z
}
