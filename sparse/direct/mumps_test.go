//go:build cgo

package direct_test

import (
	"os"
	"runtime/debug"
	"strconv"
	"strings"
	"testing"

	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
	"github.com/saddle-opt/saddle/sparse/direct/directtest"
)

func TestMUMPS(t *testing.T) { directtest.Run(t, direct.MUMPS{}) }

func residentBytes(t *testing.T) int {
	debug.FreeOSMemory()
	text, err := os.ReadFile("/proc/self/statm")
	if err != nil {
		t.Skip("the resident size is unknown here")
	}
	pages, _ := strconv.Atoi(strings.Fields(string(text))[1])
	return pages * os.Getpagesize()
}

func TestCloseReleasesMemory(t *testing.T) {
	const n, cycles = 20000, 40
	entries := sparse.NewTriplets(n, n)
	for i := range n {
		entries.Add(i, i, 3)
		entries.Add(i, (i+1)%n, 1)
	}
	a, _ := entries.CSR()
	var kept []*direct.Solver // so that no cleanup does the work of Close
	cycle := func(count int) int {
		for range count {
			solver, err := direct.Analyze(a, direct.Options{})
			if err != nil || solver.Factorize(a) != nil {
				t.Fatal("the factorization failed", err)
			}
			solver.Close()
			kept = append(kept, solver)
		}
		return residentBytes(t)
	}
	before := cycle(10)
	// An instance holds over 3 MB.
	if growth := cycle(cycles) - before; growth > cycles<<20 {
		t.Errorf("%d closed solvers hold %d MB", len(kept), growth>>20)
	}
}
