package iterative

import (
	"slices"

	"github.com/saddle-opt/saddle/internal/bridge/work"
	"github.com/saddle-opt/saddle/internal/fieldsplit"
	"github.com/saddle-opt/saddle/internal/multigrid"
	"github.com/saddle-opt/saddle/sparse"
)

// A Use says when to iterate.
type Use int

// The uses.
const (
	Never Use = iota
	WhenItPays
	Always
)

// Options say when to iterate, and what is known of a state's fields. The zero value never does.
type Options struct {
	Use Use
	// Dim is the number of space dimensions, or 0 if that is not known.
	Dim int
	// Describe returns what multigrid should know of one field, by its number. It may be nil.
	Describe func(field int) multigrid.Options
	// Tally receives the counts and the times.
	Tally *work.Tally
}

// Up to these numbers of unknowns a factorization is always the faster way, and so no forecast is made.
const (
	fewUnknowns        = 15_000
	fewUnknownsInPlane = 500_000
)

// A Plan is the decision to iterate on the matrices with some pattern.
type Plan struct {
	fields []fieldsplit.Field
	budget budget
	tally  *work.Tally
}

// Plan returns that for matrices like a, or nil if they are to be factorized. Their unknowns are those of some
// fields, which have the given numbers and sizes. groups has equal numbers for those at one node, or is nil.
func (o *Options) Plan(a *sparse.CSR, numbers, sizes, groups []int) *Plan {
	n, _ := a.Dims()
	isPlane := o.Dim == 1 || o.Dim == 2
	if o.Use == Never || o.Use == WhenItPays && (n <= fewUnknowns || isPlane && n <= fewUnknownsInPlane) {
		return nil
	}
	p := &Plan{tally: o.Tally}
	if o.Use == WhenItPays {
		p.budget = newBudget(a)
		if !p.budget.favorsIteration(difficultyOf(len(numbers), groups)) {
			return nil
		}
	}
	start := 0
	for k, number := range numbers {
		field := fieldsplit.Field{Start: start, End: start + sizes[k]}
		switch {
		case o.Describe != nil:
			field.Multigrid = o.Describe(number)
		case groups != nil:
			field.Multigrid.Nodes = groups[field.Start:field.End]
			field.Multigrid.NearNull = translations(field.Multigrid.Nodes)
		}
		p.fields = append(p.fields, field)
		start = field.End
	}
	return p
}

// translations returns a constant for each component, taking the k-th unknown of every node for component k. It
// returns nil if a node has too many to be those of a vector.
func translations(nodes []int) (constants [][]float64) {
	const maxComponents = 6 // the displacements and rotations of a shell
	counts := make(map[int]int)
	for i, node := range nodes {
		component := counts[node]
		counts[node]++
		if component == maxComponents {
			return nil
		}
		if component == len(constants) {
			constants = append(constants, make([]float64, len(nodes)))
		}
		constants[component][i] = 1
	}
	return constants
}

// difficultyOf returns that of an equation in so many fields, with its unknowns in groups.
func difficultyOf(fields int, groups []int) float64 {
	switch {
	case fields > 1:
		return coupledDifficulty
	case groups != nil && 3*slices.Max(groups) < 2*len(groups):
		return vectorDifficulty
	}
	return scalarDifficulty
}

// AllowsFactors reports whether those of such a matrix would fit in memory at all.
func (p *Plan) AllowsFactors() bool { return p.budget.memoryShare <= lastResortShare }
