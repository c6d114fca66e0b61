//go:build !purego

package kernel

import "golang.org/x/sys/cpu"

// vectorSets returns the sets in assembly that this processor can run, the fastest first.
// GODEBUG=cpu.avx512f=off or cpu.avx2=off hides them.
func vectorSets() (single []*Set[float32], double []*Set[float64]) {
	if !cpu.X86.HasAVX2 || !cpu.X86.HasFMA {
		return nil, nil
	}
	if cpu.X86.HasAVX512F {
		single = append(single, newSet("AVX-512", &forScalarSingle, &forXMMSingle, &forYMMSingle, &forZMMSingle))
		double = append(double, newSet("AVX-512", &forScalarDouble, &forXMMDouble, &forYMMDouble, &forZMMDouble))
	}
	single = append(single, newSet("AVX2", &forScalarSingle, &forXMMSingle, &forYMMSingle))
	double = append(double, newSet("AVX2", &forScalarDouble, &forXMMDouble, &forYMMDouble))
	return single, double
}
