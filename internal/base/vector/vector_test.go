package vector

import (
	"math"
	"runtime"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func irregular(n int) []float64 {
	v := make([]float64, n)
	for j := range v {
		v[j] = math.Cos(float64(j * j))
	}
	return v
}

func TestPassesAgreeWithGonum(t *testing.T) {
	for _, n := range []int{0, 5, long, long + rangeLength + 1} {
		u, v := irregular(n), Filled(n, 3)
		got, want := make([]float64, n), make([]float64, n)
		agree := slices.Equal(AddScaledTo(got, u, 2, v), floats.AddScaledTo(want, u, 2, v)) &&
			slices.Equal(ScaleTo(got, 2, u), floats.ScaleTo(want, 2, u)) &&
			slices.Equal(MulTo(got, u, v), floats.MulTo(want, u, v)) &&
			slices.Equal(DivTo(got, u, v), floats.DivTo(want, u, v)) &&
			Dot(v, v) == 9*float64(n)
		if !agree {
			t.Errorf("they differ for the length %d", n)
		}
	}
}

func TestASumIsTheSameOnAnyNumberOfThreads(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	v := irregular(3 * long)
	want := Dot(v, v)
	runtime.GOMAXPROCS(3)
	if got := Dot(v, v); got != want {
		t.Errorf("three threads give %v, and one %v", got, want)
	}
}

func TestNoRangeIsOverlooked(t *testing.T) {
	const n = long + 1
	for _, odd := range []int{0, rangeLength, n - 1} {
		v := Filled(n, 1)
		v[odd] = math.NaN()
		if !math.IsNaN(Max(n, func(lo, hi int) float64 { return slices.Max(v[lo:hi]) })) {
			t.Errorf("Max misses a NaN at %d", odd)
		}
		if All(n, func(lo, hi int) bool { return !floats.HasNaN(v[lo:hi]) }) {
			t.Errorf("All misses a NaN at %d", odd)
		}
	}
}

func TestEachRowIsScatteredOnce(t *testing.T) {
	for _, lengths := range [][]int{{}, {0, 0}, {3, 0, 2}, {0, 3 * long, 0}, slices.Repeat([]int{0, 1, 4}, long)} {
		start := []int{0}
		for _, length := range lengths {
			start = append(start, start[len(start)-1]+length)
		}
		visits := Filled(len(lengths), math.NaN())
		Scatter(visits, start[len(lengths)], func(dst []float64, part, parts int) {
			lo, hi := RowPart(start, part, parts)
			floats.AddConst(1, dst[lo:hi])
		})
		RowRanges(start, func(lo, hi int) { floats.AddConst(1, visits[lo:hi]) })
		if !slices.Equal(visits, Filled(len(lengths), 2)) {
			t.Errorf("of %d rows, some are not visited once by each", len(lengths))
		}
	}
}

func TestANormNeitherOverflowsNorUnderflows(t *testing.T) {
	for _, unit := range []float64{1e-200, 1, 1e200} {
		if got := Norm([]float64{3 * unit, -4 * unit}); math.Abs(got/unit-5) > 1e-14 {
			t.Errorf("got %v, want %v", got, 5*unit)
		}
	}
}
