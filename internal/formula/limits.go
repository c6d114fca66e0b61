package formula

// These limits bound the time and the memory that any text can ask for. They are far above what a
// person writes.
const (
	// maxLength bounds the bytes of a formula.
	maxLength = 1 << 16
	// maxNesting bounds the depth of brackets, signs and powers in a formula, and the length of a
	// chain of definitions that use each other.
	maxNesting = 100
	// maxDerivatives bounds how often a formula is differentiated in space, since each time can
	// multiply its size. Four give the source of a plate's equation.
	maxDerivatives = 4
	// maxOperations bounds those on single numbers, over all formulas of a scope.
	maxOperations = 1_000_000
	// maxIntegrals bounds those of a scope.
	maxIntegrals = 1000
)
