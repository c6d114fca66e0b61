package fem

import "github.com/saddle-opt/saddle/internal/bridge/unsteady"

// Unsteady returns the problem in time, which packages pde and rom march.
func (s *System) Unsteady() *unsteady.Problem { return s.problem }

// Intercept shows a function the values of each evaluation of any system, until restore is called. Its error is
// that of the evaluation. Calls may be concurrent.
func Intercept(hook func(values []float64) error) (restore func()) {
	testHookEvaluated = hook
	return func() { testHookEvaluated = nil }
}
