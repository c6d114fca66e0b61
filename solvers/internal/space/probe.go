package space

import "math"

// Probe returns the vector with the entries cos(i²). It serves where a random vector
// would, since it is unlikely to be orthogonal to anything that a problem singles out,
// and yet it is the same in every run.
func Probe(n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = math.Cos(float64(i * i))
	}
	return v
}
