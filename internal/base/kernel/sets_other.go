//go:build purego || !(amd64 || arm64)

package kernel

// vectorSets returns the sets in assembly, of which there are none here.
func vectorSets() (single []*Set[float32], double []*Set[float64]) { return nil, nil }
