package fem

// Intercept shows a function the values of each evaluation of any system, until restore is called. Its error is
// that of the evaluation. Calls may be concurrent.
func Intercept(hook func(values []float64) error) (restore func()) {
	testHookEvaluated = hook
	return func() { testHookEvaluated = nil }
}
