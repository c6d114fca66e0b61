//go:build !purego

package kernel

// vectorSets returns the sets in assembly that this processor can run.
func vectorSets() (single []*Set[float32], double []*Set[float64]) {
	single = append(single, newSet("NEON", &forScalarSingle, &forNEONSingle))
	double = append(double, newSet("NEON", &forScalarDouble, &forNEONDouble))
	return single, double
}
