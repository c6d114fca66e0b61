package fem

// testHookEvaluated is nil outside this package's tests, which use it to change the values of an evaluation or
// to make it fail. A type around a system could not stand in for it, since packages pde and rom take other paths
// for such a type.
var testHookEvaluated func(values []float64) error

// evaluated returns the error of an evaluation that has set some values.
func evaluated(values []float64, err error) error {
	if err != nil || testHookEvaluated == nil {
		return err
	}
	return testHookEvaluated(values)
}

// evaluatedNumber is evaluated for a single value, which it allocates only for the hook.
func evaluatedNumber(value float64) (float64, error) {
	if testHookEvaluated == nil {
		return value, nil
	}
	values := []float64{value}
	err := testHookEvaluated(values)
	return values[0], err
}
