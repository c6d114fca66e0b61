package run

// Errors measure how far an iterate is from the first-order conditions, as
// solvers.Result defines them.
type Errors struct{ Violation, Optimality float64 }

// Within reports whether the errors meet the tolerances.
func (e Errors) Within(feasibility, optimality float64) bool {
	return e.Violation <= feasibility && e.Optimality <= optimality
}

// Errors returns the errors of an iterate with its multipliers.
func (it *Iterate) Errors() (Errors, error) {
	if err := it.Differentiate(); err != nil {
		return Errors{}, err
	}
	gradient, err := it.LagrangianGradient(it.Multipliers)
	if err != nil {
		return Errors{}, err
	}
	return Errors{MaxNorm(it.C), MaxNorm(gradient) / max(1, MaxNorm(it.G))}, nil
}
