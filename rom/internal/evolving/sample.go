package evolving

import (
	"errors"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/rom/internal/hyper"
	"github.com/saddle-opt/saddle/sparse"
)

// A sample of the cells has to get right only how the Jacobian differs from that at w = 0, since the defects make up
// for values, and L is exact. So it is trained on second differences of each cell's share S,
//
//	S(wₙ + ε + δ) − S(wₙ + ε) − S(δ) + S(0),
//
// at a few of the centre's steps wₙ, with random changes δ and ε.

const (
	// trainingSteps is their number, and trainingTol the relative error at which the fit stops.
	trainingSteps = 5
	trainingTol   = 2e-3
	// changeShare is the size of δ and ε, beside that of the states and the controls.
	changeShare = 0.01
)

// A sample is the functions of a problem on some of its cells.
type sample struct {
	frame    *frame
	equation unsteady.Equation
	terms    []unsteady.Function
	// states has the index of each of its own among all.
	states []int
}

// A trainer finds the weights of one.
type trainer struct {
	*Reduced
	source unsteady.Reducible
	random *rand.Rand
	shares sparse.CSR
}

// findSample returns one for the equation if that needs it, and for the terms that are not quadratic.
func (r *Reduced) findSample(source unsteady.Reducible, rule hyper.Rule, withEquation bool) (*sample, error) {
	t := trainer{Reduced: r, source: source, random: rand.New(rand.NewPCG(1, 1))}
	var tables []*mat.Dense
	steps := r.of.problem.Grid.Steps
	for k := range trainingSteps {
		instants := t.instants(steps - k*(steps-1)/(trainingSteps-1))
		if withEquation {
			tables = t.appendTable(tables, instants, r.frame.Size, t.residualShares)
		}
		for i, term := range r.of.problem.Terms {
			isTaken := term.When == unsteady.Running || term.When == unsteady.Final && k == 0
			if term.HessianUses != 0 && isTaken {
				tables = t.appendTable(tables, instants, r.frame.unknowns(), t.termShares(i))
			}
		}
	}
	weights := rule.Fit(tables, source.NumCells(), r.frame.Size, trainingTol)
	equation, terms, states, err := source.Sample(weights)
	if err != nil {
		return nil, err
	}
	if len(states) == 0 {
		return nil, errors.New("the sample has no states")
	}
	return &sample{frame: newFrame(r.frame.OnRows(states), r.frame.controls), equation: equation, terms: terms, states: states}, nil
}

// differenceSigns are those of the four instants.
var differenceSigns = [...]float64{1, -1, -1, 1}

// instants returns those of the second difference at a step.
func (t *trainer) instants(n int) [len(differenceSigns)]unsteady.Instant {
	grid := t.of.problem.Grid
	size := t.frame.Size
	zero := t.frame.center(grid.Time(float64(n)))
	at := zero
	at.State = t.Center[n*size:][:size]
	at.Rate = floats.SubTo(make([]float64, size), at.State, t.Center[(n-1)*size:][:size])
	floats.Scale(1/grid.Step(), at.Rate)

	seed := t.random.Uint64()
	at = t.moved(at, t.random.Uint64())
	other := zero
	other.Time = grid.End // at which L was found
	return [...]unsteady.Instant{t.moved(at, seed), at, t.moved(other, seed), other}
}

// moved returns an instant with a random change, which is the same for the same seed.
func (t *trainer) moved(at unsteady.Instant, seed uint64) unsteady.Instant {
	random := rand.New(rand.NewPCG(seed, 1))
	move := func(dst []float64, size float64) {
		for i := range dst {
			dst[i] += changeShare * size * random.NormFloat64()
		}
	}
	at.State = append([]float64(nil), at.State...)
	at.Rate = append([]float64(nil), at.Rate...)
	at.Controls = append([]float64(nil), at.Controls...)
	for _, block := range t.frame.Trial {
		size := t.spread(block.Reduced.First, block.Reduced.Size)
		if size == 0 {
			size = floats.Norm(block.Full.Of(t.frame.Origin), 2)
		}
		size /= math.Sqrt(float64(block.Reduced.Size))
		move(block.Reduced.Of(at.State), size)
		move(block.Reduced.Of(at.Rate), size/t.of.problem.Grid.End)
	}
	for j, u := range t.frame.controls {
		move(at.Controls[j:j+1], math.Abs(u))
	}
	return at
}

// spread returns the greatest length of some coordinates at the centre's steps.
func (t *trainer) spread(first, count int) (greatest float64) {
	for n := first; n+count <= len(t.Center) && count > 0; n += t.frame.Size {
		greatest = max(greatest, floats.Norm(t.Center[n:n+count], 2))
	}
	return greatest
}

// A shareFunc sets a table to each cell's share of something reduced.
type shareFunc func(table *mat.Dense, at unsteady.Instant) error

func (t *trainer) residualShares(table *mat.Dense, at unsteady.Instant) error {
	if err := t.source.ResidualShares(&t.shares, t.frame.lift(at, unsteady.OnAll)); err != nil {
		return err
	}
	return t.frame.Test.ProjectRows(table, 0, &t.shares)
}

func (t *trainer) termShares(term int) shareFunc {
	return func(table *mat.Dense, at unsteady.Instant) error {
		var values, gradients sparse.CSR
		if err := t.source.TermShares(&values, &gradients, term, t.frame.lift(at, unsteady.OnAll)); err != nil {
			return err
		}
		return t.frame.joint.ProjectRows(table, 0, &gradients)
	}
}

// appendTable appends a second difference, unless that is undefined or zero. Each block of its columns has its own
// units, and so is scaled to have sums of length 1.
func (t *trainer) appendTable(
	tables []*mat.Dense, instants [len(differenceSigns)]unsteady.Instant, columns int, set shareFunc,
) []*mat.Dense {
	cells := t.source.NumCells()
	table, own := mat.NewDense(cells, columns, nil), mat.NewDense(cells, columns, nil)
	for k, at := range instants {
		if set(own, at) != nil {
			return tables
		}
		floats.AddScaled(table.RawMatrix().Data, differenceSigns[k], own.RawMatrix().Data)
	}
	if !linalg.Finite(floats.Sum(table.RawMatrix().Data)) {
		return tables
	}
	for _, block := range t.frame.joint {
		span := block.Reduced
		if block.Vectors == nil || span.End() > columns {
			continue
		}
		part := mat.DenseCopyOf(table.Slice(0, cells, span.First, span.End()))
		sums := make([]float64, span.Size)
		for cell := range cells {
			floats.Add(sums, part.RawRowView(cell))
		}
		// The difference of a linear function is only rounding error.
		const rounding = 1e-10
		if size := floats.Norm(sums, 2); size > rounding*mat.Norm(own.Slice(0, cells, span.First, span.End()), 2) {
			part.Scale(1/size, part)
			tables = append(tables, part)
		}
	}
	return tables
}
