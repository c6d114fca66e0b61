// Package limits is the home of the thresholds on which several layers must agree. One
// that a single package uses stands in that package.
package limits

// The defaults of solvers.Settings.
const (
	// DefaultTol gives about six digits, which is more than a mesh usually resolves.
	DefaultTol = 1e-6
	// DefaultFeasibilityTol is tighter, since an error in a constraint moves the objective
	// in proportion, and one in the gradient only by its square.
	DefaultFeasibilityTol = 1e-8
	// DefaultMaxIter is only a last resort. A run that makes no progress stalls far sooner.
	DefaultMaxIter = 10000
)

const (
	// DenseVariables is the number of variables up to which it is cheap to form an operator
	// as a dense matrix, with one product for each column, and to factorize that.
	DenseVariables = 300
	// FewConstraints is the number of constraints up to which it is cheap to form their
	// Jacobian, with one transposed product for each row.
	FewConstraints = 20
	// FewControls is the number of controls up to which a reduced model has the sensitivity
	// of the state to each. Beyond it, those columns would cost more than the solves that they
	// save; and without them, models seldom beat Newton's method on the problem itself.
	FewControls = 100
)
