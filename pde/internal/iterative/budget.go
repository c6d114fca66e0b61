package iterative

import (
	"math"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/sparse"
)

// Costs are in products with the matrix, or for one entry of it. They come from sizes and not from timings, so
// that runs are repeatable. The numbers were measured on meshes in two and three dimensions.
const (
	// These are what the parts of a factorization cost, beside one entry of a product.
	orderingPerUnknown   = 4000
	costPerOperation     = 1.0 / 70
	costPerFactorEntry   = 3
	substitutionPerEntry = 0.8
	// furtherColumnShare is the cost of each further right-hand side of a substitution, beside the first.
	furtherColumnShare = 0.1
	// substitutionTol is the error that one substitution in single precision leaves.
	substitutionTol = 1e-4

	// iterationCost is that of the product and the vectors of one iteration, without its preconditioner.
	iterationCost = 1.5
	// setUpCost is that of making a preconditioner, in applications of it.
	setUpCost = 10
	// solvesPerMatrix is how many to substitutionTol a matrix is expected to get: for a state and an adjoint.
	solvesPerMatrix = 6
	// maxSavings is the number of factorizations that earlier savings can pay for. It limits how long iteration
	// goes on once it has become the slower way.
	maxSavings = 3
)

// A difficulty is the expected cost of an iterative solve to substitutionTol.
const (
	scalarDifficulty  = 40
	vectorDifficulty  = 80
	coupledDifficulty = 200
)

// The shares of the machine's memory that factors in single precision may take.
const (
	// comfortableShare is for those that only save time. They may have to be made again in double precision.
	comfortableShare = 0.25
	// lastResortShare is for those that take over when iteration has failed.
	lastResortShare = 0.6
	bytesPerEntry   = 4
)

// A budget compares iteration with a factorization of the same matrices. Its zero value sets no limit.
//
// Iteration is credited with what each factorization and substitution would have cost, and charged for its own
// work. It ends when the balance runs out. So a run whose forecast was wrong, as it is for a matrix with very many
// right-hand sides, takes at most about twice as long as with factors from the start.
type budget struct {
	ordering, factorization, substitution float64
	// memoryShare is that of the machine which the factors would take.
	memoryShare float64
	isLimited   bool
	balance     float64
}

// newBudget returns that for matrices with the pattern of a, and its symmetry.
func newBudget(a *sparse.CSR) budget {
	f := forecastFactors(a)
	if !a.IsSymmetric() {
		f.entries *= 2
		f.operations *= 2
	}
	n, _ := a.Dims()
	product := float64(max(1, a.NNZ()))
	b := budget{
		ordering:      orderingPerUnknown * float64(n) / product,
		factorization: (costPerOperation*f.operations + costPerFactorEntry*f.entries) / product,
		substitution:  substitutionPerEntry * f.entries / product,
		memoryShare:   bytesPerEntry * f.entries / memory.Limit(),
	}
	b.isLimited = b.memoryShare <= comfortableShare
	b.balance = b.ordering
	return b
}

// favorsIteration reports whether that is expected to be the faster way, or factors to be too large.
func (b *budget) favorsIteration(difficulty float64) bool {
	const setUpInSolves = 1
	byIteration := (setUpInSolves + solvesPerMatrix) * difficulty
	return !b.isLimited || byIteration < b.factorization+solvesPerMatrix*b.substitution
}

// left returns the work that iteration may still do.
func (b *budget) left() float64 {
	if !b.isLimited {
		return math.Inf(1)
	}
	return b.balance
}

func (b *budget) charge(cost float64) { b.balance -= cost }

func (b *budget) spareFactorization() {
	b.balance = min(b.balance+b.factorization, b.ordering+maxSavings*b.factorization)
}

// spareSubstitution credits those that would solve for so many columns to tol.
func (b *budget) spareSubstitution(columns int, tol float64) {
	passes := math.Log(tol) / math.Log(substitutionTol)
	b.balance += b.substitution * passes * (1 + furtherColumnShare*float64(columns-1))
}
